# The simulator; see docs/simulator.md.

.PHONY: sim scenarios sim-quick

SEEDS ?= 2000
FIRST_SEED ?= 1

# world/tap.c watches the log through these.
SIM_TAPS := -Wl,--wrap=wal_append,--wrap=wal_force,--wrap=wal_start
# And checks/probes.c watches the engine.
SIM_TAPS += -Wl,--wrap=checkpoint_now,--wrap=engine_abort,--wrap=versions_shrink
SIM_WORLD := $(call objects,tests/sim/world tests/sim/checks tests/sim/seeds) \
             $(BUILD)/lib/support.a $(CORES) $(CLIENT) $(LOWER)

$(BUILD)/obj/tests/sim/%.o: WARNINGS += -Wno-missing-field-initializers

$(BUILD)/tests/sim: $(BUILD)/obj/tests/sim/program/main.o $(call objects,tests/sim/program) \
                    $(SIM_WORLD)
	@mkdir -p $(@D)
	$(LINK) $(SIM_TAPS) $^ $(LIBS) -o $@

$(BUILD)/tests/scenarios: $(call objects,tests/sim/scenarios) $(BUILD)/obj/tests/sim/script.o \
                          $(SIM_WORLD)
	@mkdir -p $(@D)
	$(LINK) $(SIM_TAPS) $^ $(LIBS) $(shell pkg-config --libs criterion) -o $@

sim:
	@deploy/setup build
	@$(MAKE) -s -j$(JOBS) $(BUILD)/tests/sim
	@$(BUILD)/tests/sim '$(SEEDS)' '$(FIRST_SEED)' '$(JOBS)' '$(or $(TRACE),0)'

# `make scenarios ONLY='paths/*' TRACE=1` runs some, and prints what happens.
scenarios: $(BUILD)/tests/scenarios
	TRACE=$(TRACE) tests/run-suite $< '$(ONLY)'

# The part of `make test`.
sim-quick: $(BUILD)/tests/sim
	$(BUILD)/tests/sim $(if $(findstring -fsanitize,$(CFLAGS)),100,2000) 1 $(JOBS) 0
