# `make metrics [ONLY='suite/*']` tests the nodes' HTTP pages and deploy/alerts.yml, with promtool.

.PHONY: metrics

PROMTOOL := build/tools/promtool

$(PROMTOOL):
	tests/metrics/fetch-promtool $@

$(BUILD)/tests/metrics: $(call objects,tests/metrics) $(BUILD)/lib/support.a $(CLIENT) $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) $(shell pkg-config --libs libedit criterion) -o $@

metrics: $(BUILD)/tests/metrics $(PROMTOOL) all
	VOW_BIN=$(abspath $(BUILD)/bin) VOW_SOURCE=$(CURDIR) PROMTOOL=$(abspath $(PROMTOOL)) \
	    tests/run-suite $< '$(ONLY)'
