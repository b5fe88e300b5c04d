# The participant and libvow each have a session_advance, and the unit tests link both. So they take
# the participant as one object, in which that name is local.

$(BUILD)/obj/participant.o: $(call objects,participant)
	$(LD) -r $^ -o $@
	$(OBJCOPY) --localize-symbol=session_advance $@

$(BUILD)/tests/unit: $(BUILD)/obj/participant.o
