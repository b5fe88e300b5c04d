# The cluster of docker-compose.yml, on real containers.

.PHONY: test-compose

# `make test-compose ONLY='*killed*'` runs some of the tests.
test-compose:
	deploy/setup build compose
	$(MAKE) -j$(JOBS) $(BUILD)/bin/vow
	tests/compose/run $(BUILD)/bin '$(ONLY)'
