# `make fuzz [SECONDS=300] [ONLY=target]` runs each libFuzzer target for so long, under ASan and
# UBSan. Corpora last from run to run in build/fuzz/corpus, and findings go to build/fuzz/findings.

.PHONY: fuzz

FUZZ_TARGETS = $(or $(ONLY),$(basename $(notdir $(wildcard tests/fuzz/targets/*.c))))
FUZZ_OBJECTS := $(call objects,client/check client/command/data) \
                $(addprefix $(BUILD)/obj/,tests/fuzz/fuzz.o tests/fuzz/world.o \
                    tests/support/memory_fs.o tests/support/memory_file.o \
                    client/command/operator/record_view.o client/command/frame/output.o \
                    client/command/frame/options.o)

$(BUILD)/lib/fuzz.a: $(FUZZ_OBJECTS)

$(BUILD)/targets/%: $(BUILD)/obj/tests/fuzz/targets/%.o $(BUILD)/lib/fuzz.a $(CORES) \
                    $(BUILD)/lib/client.a $(LOWER)
	@mkdir -p $(@D)
	$(LINK) -fsanitize=fuzzer -Wl,--undefined=LLVMFuzzerInitialize $^ $(LIBS) -o $@

fuzz:
	deploy/setup build fuzz
	$(MAKE) -s -j$(JOBS) $(addprefix $(BUILD)/fuzz/targets/,$(FUZZ_TARGETS)) BUILD=$(BUILD)/fuzz \
	    CC=clang WARNINGS=-w CFLAGS='$(SANITIZERS) -fsanitize=fuzzer-no-link'
	tests/fuzz/run $(BUILD)/fuzz $(or $(SECONDS),300) $(FUZZ_TARGETS)
