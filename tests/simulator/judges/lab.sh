#!/bin/bash
# lab.sh PROTOCOL PTY: in fresh namespaces, makes the pty look like a USB modem's /dev/cdc-wdm0, and starts a bus.
# Prints a line when that is done, and stays until its input ends.
set -euo pipefail
protocol=$1 pty=$2

for folder in /run /sys /var/lib; do mount -n -t tmpfs lab "$folder"; done
mkdir /run/dev
mount -n -t tmpfs lab /run/dev
touch /run/dev/{null,urandom,cdc-wdm0}
mount -n --bind /dev/null /run/dev/null
mount -n --bind /dev/urandom /run/dev/urandom
# Not a link, which libqmi would follow before it looks the name up in /sys.
mount -n --bind "$pty" /run/dev/cdc-wdm0
mount -n --move /run/dev /dev
ip link add wwan0 type veth peer name network0

put() {
  mkdir -p "${1%/*}"
  printf '%s\n' "${@:2}" >"$1"
}
link() {
  mkdir -p "${1%/*}" "$2"
  ln -sr "$2" "$1"
}

usb=/sys/devices/usb1/1-1
function=$usb/1-1:1.4
port=$function/usbmisc/cdc-wdm0
net=$function/net/wwan0
put $usb/idVendor 1209
put $usb/idProduct 0001
put $usb/uevent DEVTYPE=usb_device DEVNAME=bus/usb/001/002 ID_VENDOR_ID=1209 ID_MODEL_ID=0001
if [[ $protocol == mbim ]]; then
  driver=cdc_mbim class=(2 14 0)
  # The MBIM functional descriptor, with control messages of 4096 bytes.
  printf '\x0c\x24\x1b\x00\x01\x00\x10\x20\x80\x00\x08\x00' >$usb/descriptors
else
  driver=qmi_wwan class=(255 255 255)
  # The one QMI setup of oFono that needs no serial port.
  echo OFONO_DRIVER=quectelqmi >>$usb/uevent
  put $net/qmi/raw_ip N
fi
put $function/bInterfaceNumber 04
put $function/bInterfaceClass "$(printf %02x "${class[0]}")"
put $function/bInterfaceSubClass "$(printf %02x "${class[1]}")"
put $function/bInterfaceProtocol "$(printf %02x "${class[2]}")"
put $function/uevent DEVTYPE=usb_interface DRIVER=$driver "INTERFACE=${class[0]}/${class[1]}/${class[2]}"
put $port/uevent DEVNAME=cdc-wdm0
put $net/uevent DEVTYPE=wwan INTERFACE=wwan0 ID_BUS=usb
link /sys/class/usbmisc/cdc-wdm0 $port
link /sys/class/net/wwan0 $net
link $port/device $function
link $net/device $function
link $port/subsystem /sys/class/usbmisc
link $net/subsystem /sys/class/net
link $usb/subsystem /sys/bus/usb
link $function/subsystem /sys/bus/usb
link $function/driver /sys/bus/usb/drivers/$driver

put /run/events action=add,subsystem=usbmisc,name=cdc-wdm0 action=add,subsystem=net,name=wwan0
put /run/bus.conf '<busconfig><listen>unix:path=/run/bus</listen><auth>EXTERNAL</auth><policy context="default">' \
  '<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>'
dbus-daemon --fork --config-file=/run/bus.conf

echo ready
read -r || true
