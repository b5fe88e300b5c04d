# Bugs that the simulator must catch. `make mutants ONLY='no-undo-*'` plants some of them.

.PHONY: mutants mutants-apply

MUTANT_SEEDS ?= 10000
MUTANT_BUGS = tests/mutants/bugs/$(or $(ONLY),*).bug
MUTANT_INPUTS = $(BUILD)/obj/tests/sim/program/main.o $(call objects,tests/sim/program) $(SIM_WORLD)

mutants:
	@deploy/setup build
	@$(MAKE) -s -j$(JOBS) $(BUILD)/tests/sim
	@COMPILE='$(COMPILE)' LINK='$(LINK) $(SIM_TAPS)' INPUTS='$(MUTANT_INPUTS) $(LIBS)' \
	    SIM='$(BUILD)/tests/sim' SEEDS='$(MUTANT_SEEDS)' FIRST_SEED='$(FIRST_SEED)' JOBS='$(JOBS)' \
	    tests/mutants/run hunt $(MUTANT_BUGS)

mutants-apply:
	@tests/mutants/run apply $(MUTANT_BUGS)
