# `make bench-size [WRITES=N] [KEYS=N]` measures large transactions and long scans.

.PHONY: bench-size

WRITES ?= 1000000
KEYS ?= 10000000

$(BUILD)/tests/size-probe: $(BUILD)/obj/tests/bench/size_probe.o $(CLIENT) $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) -o $@

# The cluster suite runs the same script on a small scale.
cluster: $(BUILD)/tests/size-probe

bench-size:
	deploy/setup build
	$(MAKE) -j$(JOBS) all $(BUILD)/tests/size-probe
	tests/bench/size $(BUILD)/bin $(WRITES) $(KEYS)
