# `make model` checks the Promela model and its broken variants; `make model-deep` allows more faults.

.PHONY: model model-quick model-deep

MODEL_CASES = $(shell tests/model/check --list)
check_model = printf '%s\n' $(1) | CC='$(CC)' xargs -P$(JOBS) -n1 tests/model/check $(BUILD)/model

model:
	deploy/setup model
	@$(call check_model,$(filter-out deep-%,$(MODEL_CASES)))

model-deep:
	deploy/setup model
	@$(call check_model,$(filter deep-%,$(MODEL_CASES)))

# Compiling a variant takes longer than refuting it, so `make test` takes one for each model.
model-quick:
	deploy/setup model
	@$(call check_model,one-transaction two-epochs peers standby \
	    vote-before-force no-record-is-abort write-unguarded commit-not-resent)

test: model-quick
