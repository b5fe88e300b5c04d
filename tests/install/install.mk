# vow as it is installed: from the package, and from a clone.

.PHONY: test-install

test-install:
	deploy/setup build test install
	$(MAKE) deb
	tests/install/run $(BUILD)/vow_$(RELEASE)_$$(dpkg --print-architecture).deb
