# Unit tests: each tests/unit/test_*.c is a cmocka program, built with ASan and UBSan.
# The other C files there are helpers that any of them may call.

UNIT_TESTS   := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
UNIT_HELPERS := $(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c))

$(BUILD)/san/helpers.a: $(call checked,$(UNIT_HELPERS) $(filter-out %/main.c,$(DESIGN_SRC)))
	$(Q)mkdir -p $(@D) && rm -f $@ && $(AR) qcs $@ $^

$(BUILD)/tests/unit/%: $(BUILD)/san/tests/unit/%.o $(BUILD)/san/helpers.a $(BUILD)/san/core.a
	$(call say,LINK)
	$(Q)mkdir -p $(@D) && $(LINK) $(SANITIZE) -o $@ $^ -lcmocka $(DESIGN_LIBS) $(CORE_LIBS)

.PHONY: test-unit
test-unit: all $(UNIT_TESTS)
	$(Q)set -e; for t in $(UNIT_TESTS); do PATH="$(abspath $(BUILD)):$$PATH" $$t; done
