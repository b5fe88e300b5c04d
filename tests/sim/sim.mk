# The simulator; see docs/simulator.md.

.PHONY: scenarios

# world/tap.c watches the log through these.
SIM_TAPS := -Wl,--wrap=wal_append,--wrap=wal_force,--wrap=wal_start
SIM_WORLD := $(call objects,tests/sim/world tests/sim/checks) $(BUILD)/lib/support.a \
             $(CORES) $(CLIENT) $(LOWER)

$(BUILD)/obj/tests/sim/%.o: WARNINGS += -Wno-missing-field-initializers

$(BUILD)/tests/scenarios: $(call objects,tests/sim/scenarios) $(BUILD)/obj/tests/sim/script.o \
                          $(SIM_WORLD)
	@mkdir -p $(@D)
	$(LINK) $(SIM_TAPS) $^ $(LIBS) $(shell pkg-config --libs criterion) -o $@

# `make scenarios ONLY='paths/*' TRACE=1` runs some, and prints what happens.
scenarios: $(BUILD)/tests/scenarios
	TRACE=$(TRACE) tests/run-suite $< '$(ONLY)'
