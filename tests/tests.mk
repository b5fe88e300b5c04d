# The Criterion suites and the checks of the source.

.PHONY: test test-sanitized-part suites sanitized unit cluster lint format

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

PROGRAMS_OF_TESTS = $(addprefix $(BUILD)/tests/,unit cluster metrics scenarios sim)

suites:
	$(MAKE) -j$(JOBS) all $(PROGRAMS_OF_TESTS)
	$(MAKE) unit cluster metrics scenarios sim-quick

# `make sanitized GOAL=unit` makes any goal under ASan and UBSan. Linked in, they start faster.
sanitized:
	$(MAKE) $(or $(GOAL),suites) BUILD=$(BUILD)/sanitized CFLAGS='$(SANITIZERS)' \
	    LDFLAGS='-static-libasan -static-libubsan'

# A sanitized process is slow to start and end, so `make test` runs each test on real processes one
# way only: these suites sanitized, and the rest plain.
SANITIZED_SUITES := crash|crash_frames|crash_load|points|library|specs|formats|etcd_failover|postgres_faults

test-sanitized-part:
	$(MAKE) -j$(JOBS) all $(filter-out %/metrics,$(PROGRAMS_OF_TESTS))
	$(MAKE) unit scenarios sim-quick
	$(MAKE) cluster ONLY='@($(SANITIZED_SUITES))/*'

test:
	deploy/setup build test
	$(MAKE) -j$(JOBS) all $(addprefix $(BUILD)/tests/,cluster metrics sim)
	$(MAKE) cluster ONLY='!(@($(SANITIZED_SUITES))/*)'
	$(MAKE) metrics sim-quick test-install
	$(MAKE) sanitized GOAL=test-sanitized-part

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
	printf '%s\n' $(filter %.c,$(FILES)) | xargs -r -P$(JOBS) -n16 sh -c \
	    'clang-tidy --quiet "$$@" -- $(BASE_FLAGS) $(LIBPQ_FLAGS) \
	    -Xclang -analyzer-config -Xclang max-nodes=$(PATHS)' tidy

format:
	clang-format -i $(FILES)
