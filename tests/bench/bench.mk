# make bench           vow against the peer and the limit: [ROUNDS=3] [SECONDS=2] [ONLY='row ...']
# make bench-settings  the deadlock policies and schedulers against each other: [SECONDS=3]
# make soak            whether memory and log level off under steady load: [SECONDS=300]
#
# Each takes DIRECTORY, on the disk to measure. docs/performance.md has the method.

.PHONY: bench bench-settings soak

YARDSTICK := $(BUILD)/obj/tests/bench/yardstick.o $(BUILD)/lib/common.a

$(BUILD)/tests/limit: $(BUILD)/obj/tests/bench/limit.o $(YARDSTICK)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) -o $@

$(BUILD)/tests/peer: $(BUILD)/obj/tests/bench/peer.o $(YARDSTICK)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) $(shell pkg-config --libs libpq) -o $@

bench_script = python3 -B tests/bench/$(1).py --build $(BUILD) \
    $(if $(SECONDS),--seconds '$(SECONDS)') $(if $(DIRECTORY),--directory '$(DIRECTORY)')

bench:
	deploy/setup build python bench
	$(MAKE) -s -j$(JOBS) $(PROGRAMS) $(BUILD)/tests/limit $(BUILD)/tests/peer
	$(call bench_script,compare) $(if $(ROUNDS),--rounds '$(ROUNDS)') $(ONLY)

bench-settings soak:
	deploy/setup build python
	$(MAKE) -s -j$(JOBS) $(PROGRAMS)
	$(call bench_script,$(@:bench-%=%))
