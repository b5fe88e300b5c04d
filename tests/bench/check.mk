# `make bench-check [TRANSACTIONS=N]` times `vow check --history` on a generated file.

.PHONY: bench-check

TRANSACTIONS ?= 1000000

$(BUILD)/tests/generate-history: $(BUILD)/obj/tests/bench/generate_history.o \
                                 $(BUILD)/obj/tests/support/history_workload.o $(CLIENT) $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) -o $@

bench-check:
	deploy/setup build
	$(MAKE) -j$(JOBS) $(BUILD)/bin/vow $(BUILD)/tests/generate-history
	bash -ec 'file=$$(mktemp $(BUILD)/history.XXXXXX); trap "rm -f $$file" EXIT; \
	    $(BUILD)/tests/generate-history $(TRANSACTIONS) >$$file; du -h $$file; \
	    time $(BUILD)/bin/vow check --history $$file'
