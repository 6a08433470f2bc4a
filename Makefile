# make, make install, make uninstall, make deb. See docs/guide/install.md.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
# The bus and polkit do not look under /usr/local for these.
BUSPOLICYDIR ?= /usr/share/dbus-1/system.d
POLKITDIR ?= /usr/share/polkit-1
# The group that owns serial ports: uucp on Arch.
SERIAL_GROUP ?= dialout

PROFILE ?= release
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
BUILT ?= $(CARGO_TARGET_DIR)/$(PROFILE)
# Prints its own manual and completions, so a cross build names a native one, or an emulator.
RADIOCTL ?= $(BUILT)/radioctl
RADIOCTL_RUNNER ?=
DEBDIR ?= $(CARGO_TARGET_DIR)/debian
# make deb ARCH=arm64 or armhf. Not taken from the environment, where it is often meant for a kernel.
ARCH =
VERSION ?= $(shell sed -n '/^version = /{s/.*"\(.*\)"/\1/p;q;}' Cargo.toml)

CONFIG = /etc/radiod/radiod.toml
PROGRAMS = radiod radioctl radiod-sim
MANUAL = guide reference development

# The lists of files. Each line is $(call $1,MODE,COMMAND THAT PRINTS THE FILE,DESTINATION),
# where $1 is put or drop.
define files
$(foreach f,$(PROGRAMS),$(call $1,755,cat "$(BUILT)/$f",$(BINDIR)/$f))
$(call each,$1,644,systemd/*.service systemd/*.socket,$(UNITDIR))
$(call $1,644,cat systemd/sysusers.conf,$(PREFIX)/lib/sysusers.d/radiod.conf)
$(call $1,644,cat systemd/tmpfiles.conf,$(PREFIX)/lib/tmpfiles.d/radiod.conf)
$(call each,$1,644,packaging/78-radiod.rules,$(UDEVDIR))
$(call each,$1,644,packaging/org.example.Radio.conf,$(BUSPOLICYDIR))
$(call each,$1,644,packaging/org.example.Radio.service,$(DATADIR)/dbus-1/system-services)
$(call each,$1,644,dbus/*.xml,$(DATADIR)/dbus-1/interfaces)
$(call each,$1,644,packaging/org.example.Radio.policy,$(POLKITDIR)/actions)
$(call $1,644,cat packaging/polkit.rules,$(POLKITDIR)/rules.d/60-radiod.rules)
$(call each,$1,644,packaging/radiod.toml,$(DATADIR)/radiod)
$(foreach d,$(MANUAL),$(call each,$1,644,docs/$d/*.md,$(DATADIR)/doc/radiod/$d))
$(foreach n,1 5 8,$(call each,$1,644,man/*.$n,$(DATADIR)/man/man$n))
$(call $1,644,$(RADIOCTL_RUNNER) "$(RADIOCTL)" man,$(DATADIR)/man/man1/radioctl.1)
$(call $1,644,$(RADIOCTL_RUNNER) "$(RADIOCTL)" completions bash,$(DATADIR)/bash-completion/completions/radioctl)
$(call $1,644,$(RADIOCTL_RUNNER) "$(RADIOCTL)" completions zsh,$(ZSHDIR)/_radioctl)
$(call $1,644,$(RADIOCTL_RUNNER) "$(RADIOCTL)" completions fish,$(DATADIR)/fish/vendor_completions.d/radioctl.fish)
$(call each,$1,755,packaging/radiod-applet.in,$(BINDIR))
$(call each,$1,644,$(filter-out %.config.js,$(wildcard applet/*.js applet/*.css applet/*.ui)),$(DATADIR)/radiod/applet)
$(call each,$1,644,applet/*.desktop,$(DATADIR)/applications)
$(call each,$1,644,applet/*.svg,$(DATADIR)/icons/hicolor/scalable/apps)
endef

define modemmanager_files
$(call each,$1,644,packaging/modemmanager/modemmanager-api.conf.in,$(UNITDIR)/radiod.service.d)
$(call each,$1,644,packaging/modemmanager/radiod-modemmanager.conf,$(BUSPOLICYDIR))
$(call each,$1,644,packaging/modemmanager/*.service,$(DATADIR)/dbus-1/system-services)
endef

ZSHDIR ?= $(DATADIR)/zsh/site-functions
OWN_DIRECTORIES = $(DATADIR)/radiod/applet $(DATADIR)/radiod \
	$(MANUAL:%=$(DATADIR)/doc/radiod/%) $(DATADIR)/doc/radiod \
	$(UNITDIR)/radiod.service.d /etc/radiod/profiles.d /etc/radiod

# $(call each,ACTION,MODE,PATTERNS,DIRECTORY). A file NAME.in is installed as NAME, with the paths filled in.
each = $(foreach f,$(wildcard $3),$(call $1,$2,$(call printer,$f) $f,$4/$(notdir $(f:.in=))))
printer = $(if $(filter %.in,$1),$(fill),$(if $(filter systemd/%.service,$1),$(adjust),cat))
fill = sed $(foreach v,BINDIR DATADIR,-e 's|@$v@|$($v)|g')
# The units are written for the defaults.
adjust = sed -e 's|/usr/local/bin/|$(BINDIR)/|g' -e 's|^SupplementaryGroups=.*|SupplementaryGroups=$(SERIAL_GROUP)|'

# Renamed into place, so that a running program is replaced and no service reads half a file.
define put
@umask 022 && mkdir -p "$$(dirname "$(DESTDIR)$3")"
@$2 >"$(DESTDIR)$3~" || { rm -f "$(DESTDIR)$3~"; false; }
@chmod $1 "$(DESTDIR)$3~" && mv -f "$(DESTDIR)$3~" "$(DESTDIR)$3" && echo "installed $3"

endef

define drop
@rm -fv "$(DESTDIR)$3"

endef

.PHONY: all install install-modemmanager uninstall deb

all:
	$(CARGO) build --locked --bins $(if $(filter debug,$(PROFILE)),,--profile $(PROFILE))

# It does not build, so that cargo never runs as root.
install:
	@for p in $(PROGRAMS); do test -x "$(BUILT)/$$p" || { echo "$(BUILT)/$$p is missing: run make first" >&2; exit 1; }; done
	$(call files,put)
	@umask 022 && mkdir -p "$(DESTDIR)/etc/radiod/profiles.d"
	@test -e "$(DESTDIR)$(CONFIG)" || install -m644 packaging/radiod.toml "$(DESTDIR)$(CONFIG)"
	@test -n "$(DESTDIR)" || printf '%s\n' '' 'To start radiod:' \
		'  systemd-sysusers && systemd-tmpfiles --create radiod.conf' \
		'  udevadm control --reload && udevadm trigger -s tty -s wwan -s usbmisc -s net' \
		'  systemctl daemon-reload && systemctl reload dbus && systemctl enable --now radiod'

install-modemmanager:
	$(call modemmanager_files,put)

# The state and an edited configuration stay. So does the activation file of a real ModemManager.
uninstall:
	@! cmp -s "$(DESTDIR)$(DATADIR)/radiod/radiod.toml" "$(DESTDIR)$(CONFIG)" || rm -v "$(DESTDIR)$(CONFIG)"
	$(call files,drop)
	$(if $(shell test -e "$(DESTDIR)$(UNITDIR)/radiod.service.d/modemmanager-api.conf" && echo installed),$(call modemmanager_files,drop))
	@for d in $(OWN_DIRECTORIES); do rmdir "$(DESTDIR)$$d" 2>/dev/null || true; done

ifeq ($(if $(ARCH),$(filter-out $(shell dpkg --print-architecture),$(ARCH))),)
deb: all
	rm -rf "$(DEBDIR)/radiod" "$(DEBDIR)/radiod-modemmanager"
	$(MAKE) -s install PREFIX=/usr ZSHDIR=/usr/share/zsh/vendor-completions DESTDIR="$(DEBDIR)/radiod" >/dev/null
	$(MAKE) -s install-modemmanager PREFIX=/usr DESTDIR="$(DEBDIR)/radiod-modemmanager" >/dev/null
	packaging/debian/pack radiod "$(DEBDIR)/radiod" $(VERSION)
	packaging/debian/pack radiod-modemmanager "$(DEBDIR)/radiod-modemmanager" $(VERSION)
else
# scripts/cross sets EMULATOR and CARGO_BUILD_TARGET for the inner make.
deb:
	@scripts/cross "$(ARCH)" $(MAKE) deb ARCH= DEBDIR="$(DEBDIR)/$(ARCH)" \
		BUILT='$(CARGO_TARGET_DIR)/$$(CARGO_BUILD_TARGET)/$(PROFILE)' RADIOCTL_RUNNER='$$(EMULATOR)'
endif
