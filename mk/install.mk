# `make install` and `make uninstall` (PREFIX, DESTDIR), and `make deb`.

BINDIR     ?= $(PREFIX)/bin
SBINDIR    ?= $(PREFIX)/sbin
DATADIR    ?= $(PREFIX)/share
UNITDIR    ?= $(PREFIX)/lib/systemd/system
# aqmd looks in /etc/aqmd whatever the prefix.
SYSCONFDIR ?= /etc

MAN_PAGES   = $(wildcard man/*.[1-8])
EXAMPLES    = $(wildcard configs/examples/*.conf)
MANUAL      = $(wildcard README.md docs/*.md docs/img/*)
CONF_DIR    = $(DESTDIR)$(SYSCONFDIR)/aqmd
DOC_DIR     = $(DESTDIR)$(DATADIR)/doc/aqmd
COMPLETIONS = $(DESTDIR)$(DATADIR)/bash-completion/completions
man_path    = "$(DESTDIR)$(DATADIR)/man/man$(subst .,,$(suffix $(1)))/$(notdir $(1))"

.PHONY: install uninstall deb
install: all
	install -D -m 755 -t "$(DESTDIR)$(SBINDIR)" $(BUILD)/aqmd
	install -D -m 755 -t "$(DESTDIR)$(BINDIR)" $(BUILD)/aqmctl $(BUILD)/aqm-design
	sed 's|@SBINDIR@|$(SBINDIR)|; s|@BINDIR@|$(BINDIR)|' configs/aqmd.service.in | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(UNITDIR)/aqmd.service"
	install -D -m 644 tools/aqmctl/completion.bash "$(COMPLETIONS)/aqmctl"
	$(Q)$(foreach page,$(MAN_PAGES),install -D -m 644 $(page) $(call man_path,$(page)) &&) true
	$(Q)$(foreach file,$(MANUAL),install -D -m 644 $(file) "$(DOC_DIR)/$(file)" &&) true
	$(Q)install -D -m 644 -t "$(DOC_DIR)/examples" $(EXAMPLES)
	install -d "$(CONF_DIR)/conf.d"
	test -e "$(CONF_DIR)/aqmd.conf" || install -m 644 configs/aqmd.conf "$(CONF_DIR)"

# A configuration that was edited stays.
uninstall:
	rm -f "$(DESTDIR)$(SBINDIR)/aqmd" "$(DESTDIR)$(BINDIR)/aqmctl" \
		"$(DESTDIR)$(BINDIR)/aqm-design" "$(DESTDIR)$(UNITDIR)/aqmd.service" \
		"$(COMPLETIONS)/aqmctl"
	rm -f $(foreach page,$(MAN_PAGES),$(call man_path,$(page)))
	rm -rf "$(DOC_DIR)"
	if cmp -s configs/aqmd.conf "$(CONF_DIR)/aqmd.conf"; then rm "$(CONF_DIR)/aqmd.conf"; fi
	rmdir "$(CONF_DIR)/conf.d" "$(CONF_DIR)" 2>/dev/null || true

# Built from a copy, since dpkg-buildpackage cleans its tree and writes into the directory above.
DEB_SOURCE = Makefile LICENSE $(wildcard README.md) bpf configs daemon debian docs include man mk tools

deb:
	$(Q)$(INSTALL_PACKAGES) build deb
	$(Q)rm -rf $(BUILD)/deb && mkdir -p $(BUILD)/deb/aqmd && cp -R $(DEB_SOURCE) $(BUILD)/deb/aqmd
	$(Q)cd $(BUILD)/deb/aqmd && env -u MAKEFLAGS -u MAKELEVEL -u BUILD dpkg-buildpackage -b --no-sign
	$(Q)cp $(BUILD)/deb/aqmd_$(VERSION)_*.deb $(BUILD)
	$(Q)echo "Install it with: sudo apt install" $(abspath $(BUILD))/aqmd_$(VERSION)_*.deb

.PHONY: test-package
test-package: all rig
	$(Q)$(RIG) -m pytest -p no:cacheprovider tests/package $(PYTEST_FLAGS)
