# The node loop is tested in a program of its own, around a core that does as it is told.

$(BUILD)/tests/unit: | $(BUILD)/tests/puppet

$(BUILD)/tests/puppet: $(BUILD)/obj/tests/unit/loop/puppet/main.o $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) -o $@
