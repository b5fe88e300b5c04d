# Installing, and the Debian package; see docs/install.md.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
SYSCONFDIR ?= /etc
LDCONFIG ?= ldconfig

.PHONY: install uninstall deb

# The scripts take these from the environment, where a path needs no quoting.
$(foreach name,BUILD RELEASE SONAME DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR DATADIR SYSCONFDIR \
    LDCONFIG,$(eval install uninstall deb: export VOW_$(name) = $$($(name))))

install:
	@deploy/package/files check
	deploy/setup build
	$(MAKE) -s -j$(JOBS) all
	deploy/package/files install

uninstall:
	deploy/package/files uninstall

deb:
	deploy/setup build deb
	$(MAKE) -s -j$(JOBS) all
	deploy/package/deb
