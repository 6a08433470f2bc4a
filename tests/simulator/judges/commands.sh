# shellcheck shell=bash
# What the transcripts call the judges by. These run only inside the namespaces of lab.sh.
exec 2>&1
export DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/bus DBUS_SESSION_BUS_ADDRESS=unix:path=/run/bus

qmi() { qmicli -d /dev/cdc-wdm0 "$@"; }
# Uses a client that an earlier step has kept.
qmi_as() { qmi --client-cid="$1" --client-no-release-cid "${@:2}"; }
qmi_keep() { qmi --client-no-release-cid "$@"; }

mbim_open() { mbimcli -d /dev/cdc-wdm0 --no-close "$@"; }
mbim_open_2() { mbim_open --device-open-ms-mbimex-v2 "$@"; }
mbim() { mbim_open --no-open=1 "$@"; }

# These translate every frame that waits in the port, whoever it was meant for.
qmi_trace() { qmi --verbose-full --dms-noop; }
mbim_trace() { mbim --verbose-full --query-pin-list; }

start() { "$@" &>>/run/log & }
start_modemmanager() {
  start ModemManager --test-session --test-no-suspend-resume --test-no-udev --test-no-qrtr --no-auto-scan \
    --initial-kernel-events=/run/events
}
mm() { mmcli -m any "$@"; }

start_ofono() { SYSTEMD_DEVICE_VERIFY_SYSFS=0 start ofonod --nodetach; }
# ofono PATH INTERFACE METHOD..., where the path is relative to the modem's.
ofono() {
  local modem
  modem=$(busctl call org.ofono / org.ofono.Manager GetModems | cut -d '"' -f 2)
  busctl call org.ofono "$modem$1" "org.ofono.$2" "${@:3}"
}
