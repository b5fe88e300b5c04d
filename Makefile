# make          the three programs in build/bin, and libvow
# make demo     a cluster that loses a node under load and keeps its total
# make install  to PREFIX, /usr/local by default; `make deb` builds a package instead
# make test     every test that needs no Docker
# make lint     clang-format, clang-tidy, shellcheck, and the compiler's warnings as errors
#
# Every target but the first installs the packages that it lacks.

BUILD ?= build
CFLAGS ?= -O2 -g
OBJCOPY ?= objcopy
JOBS ?= $(shell nproc)

WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wundef -Wvla -Wcast-qual \
            -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings
SANITIZERS := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

# Debian 13 renamed msgpack-c. Flags are looked up late, once the packages are there.
MSGPACK = $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)
LIBVOW_LIBS = $(shell pkg-config --libs libzmq $(MSGPACK)) -pthread
LIBS = $(LIBVOW_LIBS) -lcsv -lm \
       $(shell pkg-config --libs lmdb libxxhash inih jansson libmicrohttpd libpq libcurl libsodium)
LIBPQ_FLAGS = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I libpq))
BASE_FLAGS := -std=c17 -D_GNU_SOURCE -I. -Iclient/include -pthread
COMPILE = $(CC) $(BASE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -MMD -MP
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -Wl,--as-needed

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out %/main.c,$(call sources,$(1))))

# An archive a layer, from the top down: each may use only those after it.
CORES := $(BUILD)/lib/coordinator.a $(BUILD)/lib/participant.a
CLIENT := $(BUILD)/lib/command.a $(BUILD)/lib/client.a
LOWER := $(BUILD)/lib/storage.a $(BUILD)/lib/wal.a $(BUILD)/lib/common.a
PROGRAMS := $(BUILD)/bin/vow $(BUILD)/bin/vow-coordinator $(BUILD)/bin/vow-participant

# libvow's number rises only with a change that would break a program built against it.
RELEASE := $(shell sed -n 's/.*VOW_RELEASE "\(.*\)"/\1/p' common/base/version.h)
SONAME := libvow.so.0
LIBVOW := $(BUILD)/lib/libvow.a $(BUILD)/lib/libvow.so
EXAMPLES := $(patsubst client/%.c,$(BUILD)/%,$(call sources,client/examples))

.PHONY: all clean demo
.DELETE_ON_ERROR:
.SECONDARY:

all: $(PROGRAMS) $(LIBVOW) $(EXAMPLES)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -c $< -o $@

$(BUILD)/obj/participant/postgres/libpq/%.o: BASE_FLAGS += $(LIBPQ_FLAGS)

$(BUILD)/lib/common.a: $(call objects,common)
$(BUILD)/lib/wal.a: $(call objects,wal)
$(BUILD)/lib/storage.a: $(call objects,storage)
$(BUILD)/lib/coordinator.a: $(call objects,coordinator)
$(BUILD)/lib/participant.a: $(call objects,participant)
$(BUILD)/lib/client.a: $(call objects,client/lib)
$(BUILD)/lib/command.a: $(call objects,client/command client/check)
$(BUILD)/lib/%.a:
	@mkdir -p $(@D)
	@rm -f $@
	$(AR) qcs $@ $^

$(BUILD)/bin/vow: $(BUILD)/obj/client/command/main.o $(CLIENT) $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) $(shell pkg-config --libs libedit) -o $@

$(BUILD)/bin/vow-%: $(BUILD)/obj/%/main.o $(BUILD)/lib/%.a $(LOWER)
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBS) -o $@

# The library with what it needs of common/, and no name but vow_* left to clash with a program's.
$(BUILD)/obj/libvow.o: $(call objects,client/lib) $(BUILD)/lib/common.a
	$(LD) -r $^ -o $@
	$(OBJCOPY) --localize-hidden $@

$(BUILD)/lib/libvow.a: $(BUILD)/obj/libvow.o

# It is never unloaded, as a name look-up that timed out may still be running in it.
$(BUILD)/lib/libvow.so: $(BUILD)/obj/libvow.o client/lib/libvow.map
	$(LINK) -shared -Wl,-soname,$(SONAME),--version-script,client/lib/libvow.map,-z,nodelete \
	    $< $(LIBVOW_LIBS) -o $@.$(RELEASE)
	ln -sf libvow.so.$(RELEASE) $(@D)/$(SONAME)
	ln -sf $(SONAME) $@

$(BUILD)/examples/%: $(BUILD)/obj/client/examples/%.o $(BUILD)/lib/libvow.a
	@mkdir -p $(@D)
	$(LINK) $^ $(LIBVOW_LIBS) -o $@

demo:
	deploy/setup build
	$(MAKE) -s -j$(JOBS) all
	deploy/demo $(BUILD)/bin

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard deploy/*/*.mk tests/*.mk tests/*/*.mk))
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
