# The lab: its traffic tool, and the jobs that run in a QEMU guest. See docs/compare.md.

LAB = BUILD='$(BUILD)' PYTHONPATH=tools $(PYTHON)

$(BUILD)/aqm-traffic: $(call objects,$(wildcard tools/lab/traffic/*.c))
	$(call say,LINK)
	$(Q)$(LINK) -o $@ $^ -ljansson -lm

# `make compare ARGS='web --contender cake'`; ARGS=--help lists the rest.
.PHONY: compare compare-docs lab-ready
compare: lab-ready
	$(Q)$(LAB) -m lab.compare $(ARGS)

compare-docs: lab-ready
	$(Q)$(LAB) -m lab.compare --docs $(ARGS)

lab-ready:
	$(Q)$(INSTALL_PACKAGES) build lab
	$(Q)$(MAKE) $(PARALLEL) all $(BUILD)/aqm-traffic
