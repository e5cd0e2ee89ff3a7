# The real-time test network of tools/rig/, and what runs on it. All of it needs root.

RIG = AQMD_BUILD=$(abspath $(BUILD)) PYTHONPATH=tools PYTHONDONTWRITEBYTECODE=1 $(PYTHON)

$(BUILD)/delay-line: $(call objects,tools/rig/delay_line.c)
	$(call say,LINK)
	$(Q)$(LINK) -o $@ $^

.PHONY: rig
rig: $(BUILD)/delay-line

.PHONY: test-system
test-system: all rig
	$(Q)$(RIG) -m pytest -p no:cacheprovider tests/system $(PYTEST_FLAGS)
