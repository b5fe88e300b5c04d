# The Criterion suites and the checks of the source.

.PHONY: test suites sanitized unit cluster lint format

SUPPORT := $(BUILD)/lib/support.a
$(SUPPORT): $(call objects,tests/support)

$(BUILD)/tests/unit: $(call objects,tests/unit)
$(BUILD)/tests/cluster: $(call objects,tests/cluster)
$(BUILD)/tests/unit $(BUILD)/tests/cluster: $(SUPPORT) $(CORES) $(CLIENT) $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $(filter %.o,$^) $(filter %.a,$^) $(LIBS) \
	    $(shell pkg-config --libs libedit criterion) -o $@

# Criterion's macros do not pass these.
$(BUILD)/obj/tests/%.o: WARNINGS += -Wno-conversion -Wno-cast-qual -Wno-write-strings \
                                    -Wno-format-nonliteral -Wno-missing-prototypes

# Optimising these would take longer than running them.
$(call objects,tests/unit tests/cluster tests/metrics tests/sim/scenarios): override CFLAGS += -O0

# `make unit ONLY='wal/*'` runs a part of a suite.
unit: $(BUILD)/tests/unit
	tests/run-suite $< '$(ONLY)'

POSTGRES_TEMPLATE := $(BUILD)/tests/postgres-template
$(POSTGRES_TEMPLATE): tests/support/postgres-template
	$< $@

$(BUILD)/obj/tests/support/test_postgres.o: BASE_FLAGS += $(LIBPQ_FLAGS)

cluster: $(BUILD)/tests/cluster all $(POSTGRES_TEMPLATE)
	VOW_BIN=$(abspath $(BUILD)/bin) POSTGRES_BIN=$$(pg_config --bindir) \
	    POSTGRES_TEMPLATE=$(abspath $(POSTGRES_TEMPLATE)) tests/run-suite $< '$(ONLY)'

suites:
	$(MAKE) -j$(JOBS) all $(BUILD)/tests/unit $(BUILD)/tests/cluster $(BUILD)/tests/metrics
	$(MAKE) unit metrics sim-quick
	$(MAKE) cluster ONLY='$(CLUSTER_TESTS)'

# `make sanitized GOAL=unit` makes any goal under ASan and UBSan. Linked in, they start faster.
sanitized:
	$(MAKE) $(or $(GOAL),suites) BUILD=$(BUILD)/sanitized CFLAGS='$(SANITIZERS)' \
	    LDFLAGS='-static-libasan -static-libubsan'

# All the tests on real processes run sanitized. Those that cap memory, or gain by full speed, also
# run plain.
test:
	deploy/setup build test
	$(MAKE) suites CLUSTER_TESTS='@(access_limits|crash_load|library|size|torture)/*'
	$(MAKE) sanitized
	$(MAKE) test-install

# `make lint FILES='wal/*.c'` checks a part of the source.
FILES ?= $(shell find client common coordinator participant storage tests wal -name '*.[ch]')
# How many states of each function the analyser explores. Its own 225000 take five times as long.
PATHS ?= 25000
SCRIPTS = $(shell grep -rlE '^\#!.*(ba|/)sh' .ci deploy tests)

lint:
	deploy/setup build test lint
	clang-format --dry-run --Werror $(FILES)
	shellcheck $(SCRIPTS)
	mypy --strict --cache-dir=$(BUILD)/mypy tests/bench client/examples
	printf '%s\n' $(filter-out tests/%,$(filter %.c,$(FILES))) | xargs -r -P$(JOBS) -n8 \
	    $(CC) $(BASE_FLAGS) $(LIBPQ_FLAGS) $(WARNINGS) -Werror -O2 -fsyntax-only
	printf '%s\n' $(filter %.c,$(FILES)) | xargs -r -P$(JOBS) -I{} \
	    clang-tidy --quiet {} -- $(BASE_FLAGS) $(LIBPQ_FLAGS) \
	    -Xclang -analyzer-config -Xclang max-nodes=$(PATHS)

format:
	clang-format -i $(FILES)
