# Benchmarks. docs/performance.md has their method and figures.

$(call objects,tools/bench/packet.c): $(BUILD)/bpf/driver.skel.h

$(BUILD)/aqm-bench-packet: $(call objects,tools/bench/packet.c tests/bpf/frame.c tests/bpf/privileges.c) \
		$(BUILD)/obj/core.a
	$(call say,LINK)
	$(Q)$(LINK) -o $@ $^ $(CORE_LIBS)
