# shellcheck shell=bash
# Airplane mode on a real kernel.
check "the guest booted cleanly" says '^running$' systemctl is-system-running
modprobe -a mac80211_hwsim fake_rfkill
for type in wlan wwan; do check "there is a $type switch" says "$type" rfkill -n -o TYPE; done
