# shellcheck shell=bash
# MBIM and QMI on the kernel's cdc_mbim and qmi_wwan, under the shipped unit with no settings.
# The modems are scripted, and answer only pings that are framed and addressed as their session requires.

coproc MODEM { exec python3 -u tests/system/usb_modem.py; }
# Checks run in subshells, which do not inherit a coprocess's own descriptors.
exec {from_modem}<&"${MODEM[0]}" {to_modem}>&"${MODEM[1]}"
modem() {
  local answer
  echo "$*" >&"$to_modem" && read -r -t 60 -u "$from_modem" answer && echo "$answer"
}

link=wwan0
sysfs=/sys/class/net/$link
unit() { systemctl show -P "$1" radiod; }
data() { radio_call /Modem/0 Data SetEnabled b "$1"; }
no_modem() { says '^ao 0$' busctl get-property org.example.Radio /org/example/Radio org.example.Radio Modems; }
plug_in() { modem plug "$1" >/dev/null && udevadm wait -t 60 /dev/cdc-wdm0 $sysfs; }
pull_out() { modem unplug >/dev/null && udevadm wait -t 60 --removed /dev/cdc-wdm0 $sysfs; }
connected() { radio_is "$1" Connection State connected; }
reaches() { ping -nq -c1 -W2 "$1"; }
online() { connected "$default" && reaches 203.0.113.7 && reaches 2001:db8:f::7; }
default=/Modem/0/Connection/0

# take_lease: sets $leased to its connection.
take_lease() {
  leased=$(radio_call /Modem/0 Data Request su mms 600 | grep -oE '/Modem/0/Connection/[0-9]+')
}
end_lease() { radio_call /Modem/0 Data Release s mms; }
# lease_passes LINK: the lease's connection is on that link, and both its gateways answer.
lease_passes() {
  local gateways
  connected "$leased" && radio_is "$leased" Connection Interface "$1" || return
  IFS='"' read -ra gateways < <(radio_get "$leased" Connection Gateways)
  reaches "${gateways[1]}" && reaches "${gateways[3]}"
}
session_links() { compgen -G "$sysfs/upper_*" | wc -l; }

# The framing is left out, since the modem keeps its side of that.
host() {
  echo "up $(($(<$sysfs/flags) & 1)), MTU $(<$sysfs/mtu), accept_ra $(</proc/sys/net/ipv6/conf/$link/accept_ra)"
  echo /sys/class/net/*
  ip -o address show scope global
  ip route show table all proto 82
}
as_found() { diff <(echo "$found") <(host); }

start_pings() {
  ping -nq -i 0.2 "$1" >/run/ping &
  pinger=$!
}
# none_lost NAME: ends the pings, of which the last may be on its way.
none_lost() {
  kill -INT "$pinger"
  wait "$pinger"
  # shellcheck disable=SC2016 # awk expands them
  once "$1" awk '/transmitted/ { print; ok = $1 > 1 && $1 - $4 <= 1 && !/errors/ } END { exit !ok }' /run/ping
}

runs_anew() { [[ $(unit MainPID) != @(0|"$1") ]]; }

# The protocol's own tool, through whichever proxy there is.
tool_works() {
  case $kind in
    mbim) says 001010000000016 timeout 30 mbimcli -p -d /dev/cdc-wdm0 --query-device-caps ;;
    qmi) says 001010000000016 timeout 30 qmicli -p -d /dev/cdc-wdm0 --dms-get-ids ;;
  esac
}

connects() {
  check "$kind: it registers" radio_is /Modem/0 Network Registration home
  once "$kind: with its protocol" radio_is /Modem/0 Modem Protocol "$kind"
  once "$kind: radioctl turns data on" radioctl data on
  check "$kind: IPv4 and IPv6 packets pass" online
}

# The caller keeps radiod from making the lease's link.
borrows() {
  take_lease
  check "$kind: a lease whose link cannot be made borrows the modem's" lease_passes $link
  end_lease
  check "$kind: and gives it back" online
  once "$kind: no session's link is left" says '^0$' session_links
}

# shares_and_restarts HOW
shares_and_restarts() {
  start_pings 203.0.113.7
  starts=$(modem starts)
  once "$kind: ${kind}cli works $1" tool_works
  systemctl restart radiod
  check "$kind: the connection is adopted after a restart" connected $default
  none_lost "$kind: no packet was lost"
  once "$kind: no session was started anew" says "^$starts\$" modem starts
}

leases() {
  local links old
  take_lease
  check "$kind: a lease passes packets on a link of its own" lease_passes "$session_link"
  check "$kind: beside the default connection" online
  start_pings 203.0.113.7
  end_lease
  check "$kind: the lease ends" not radio_get "$leased" Connection State
  take_lease
  check "$kind: another one passes packets" lease_passes "$session_link"
  links=$(session_links) old=$(unit MainPID)
  kill -KILL "$old"
  check "$kind: radiod is back after a crash" runs_anew "$old"
  check "$kind: and adopts the default connection" connected $default
  check "$kind: and removes the lease's link" says "^$((links - 1))\$" session_links
  take_lease
  check "$kind: a third lease passes packets" lease_passes "$session_link"
  none_lost "$kind: the default connection lost no packet meanwhile"

  start_pings "$(radio_get "$leased" Connection Gateways | cut -d'"' -f2)"
  data false
  check "$kind: the default connection ends" not radio_get $default Connection State
  once "$kind: the lease does not" lease_passes "$session_link"
  none_lost "$kind: and lost no packet"
  end_lease
  check "$kind: after both, the host is as it was found" as_found
  check "$kind: and the modem has no session" says '^0$' modem sessions
}

# both_up WHEN: data is on.
both_up() {
  check "$kind: connected $1" online
  take_lease
  check "$kind: with a lease" lease_passes "$session_link"
  check "$kind: beside the default connection" online
}

replugs_and_stops() {
  data true
  both_up again
  pull_out
  check "$kind: unplugged, it is gone" no_modem
  plug_in "$kind"
  both_up "when plugged in again"
  systemctl stop radiod
  once "$kind: after a stop, the host is as it was found" as_found
}

# It starts and ends with radiod stopped.
goes_through_the_real_proxy() {
  "/usr/libexec/$kind-proxy" --no-exit &>/run/proxy.log &
  local proxy=$! old
  check "$kind: the real proxy listens" grep -q "@$kind-proxy" /proc/net/unix
  systemctl start radiod
  check "$kind: radiod connects through it" online
  once "$kind: by the relay" says 'radiod-relay@.* running' systemctl list-units 'radiod-relay@*'
  once "$kind: without opening the port" not says cdc-wdm ls -l "/proc/$(unit MainPID)/fd"
  shares_and_restarts "through the real proxy"
  both_up still
  old=$(unit MainPID)
  kill -KILL "$old"
  # The stop should come in the second before the restart, when the unit runs no command for it.
  until [[ $(unit SubState) == auto-restart ]] || runs_anew "$old"; do :; done
  systemctl stop radiod
  check "$kind: after a crash and a stop, the host is as it was found" as_found
  kill "$proxy"
  wait "$proxy"
}

by_nmcli() {
  check "$kind: NetworkManager sees the modem" says 'cdc-wdm0:gsm:disconnected' nmcli -t device
  once "$kind: nmcli brings up a gsm profile" nmcli connection up lab
  check "$kind: IPv4 packets pass" reaches 203.0.113.7
  check "$kind: IPv6 packets pass" reaches 2001:db8:f::7
  once "$kind: by no route of radiod's" says '^$' ip route show proto 82
  once "$kind: nmcli takes it down" nmcli connection down lab
  check "$kind: and the session ends" says '^0$' modem sessions
}

install -t /usr/bin /opt/test/tools/{mbimcli,qmicli}
systemctl start NetworkManager systemd-resolved

echo "# QMI in raw IP, plugged in before radiod is installed"
kind=qmi session_link='qmimux[01]'
plug_in qmi
found=$(host)
install_radiod
systemctl start radiod
exposure=$(systemd-analyze security radiod | grep -oE 'radiod.service: [0-9.]+')
once "the exposure is at most 2.0 ($exposure)" says ' ([01]\.[0-9]|2\.0)$' echo "$exposure"
connects
once "qmi: the link is in raw IP" says Y cat $sysfs/qmi/raw_ip
radioctl apn add mms.example --types mms >/dev/null
chmod g-w $sysfs/qmi/add_mux
borrows
chmod g+w $sysfs/qmi/add_mux
shares_and_restarts "with radiod as its proxy"
once "qmi: and has started no other" not pgrep -x qmi-proxy
leases
replugs_and_stops
goes_through_the_real_proxy
pull_out

echo "# QMI in 802.3, on a link that another program has raised"
plug_in qmi-802.3
# The driver makes up such an address one time in eight, and does not let one be set.
# udev would take a second over each try.
systemctl stop systemd-udevd{-kernel.socket,-control.socket,}
interface=$(basename "$(readlink $sysfs/device)")
for _ in {1..120}; do
  [[ $(<$sysfs/address) != [46]* ]] || break
  echo "$interface" >/sys/bus/usb/drivers/qmi_wwan/unbind
  echo "$interface" >/sys/bus/usb/drivers/qmi_wwan/bind
done
systemctl start systemd-udevd{-kernel.socket,-control.socket,}
udevadm trigger --settle --action=add $sysfs /dev/cdc-wdm0
once "802.3: the MAC address starts with 4 or 6" says '^[46]' cat $sysfs/address
ip link set $link up
found=$(host)
systemctl start radiod
check "802.3: IPv4 and IPv6 packets pass" online
once "802.3: the link is not in raw IP" says N cat $sysfs/qmi/raw_ip
data false
check "802.3: the host is as it was found" as_found
pull_out
check "802.3: unplugged, it is gone" no_modem

echo "# MBIM"
kind=mbim session_link=$link.2
plug_in mbim
found=$(host)
connects
ip link add $session_link type dummy
borrows
once "mbim: the link that was in the way is still there" ip link del $session_link
shares_and_restarts "with radiod as its proxy"
once "mbim: and has started no other" not pgrep -x mbim-proxy
leases
replugs_and_stops
goes_through_the_real_proxy

echo "# NetworkManager, through the ModemManager API"
# Its files alone, since dpkg would reload systemd three times. The other suites install it.
dpkg --extract /opt/test/radiod-modemmanager.deb /
systemctl reload dbus
systemctl daemon-reload
systemctl start radiod
check "data is turned off" data false
nmcli connection add type gsm con-name lab apn internet autoconnect no >/dev/null
by_nmcli
pull_out
check "NetworkManager has no modem" not says gsm nmcli -t device
kind=qmi
plug_in qmi
# The kernel refuses to change the framing of a link that is up.
ip link set $link up
by_nmcli
pull_out

once "another user cannot use the relay" says denied runuser -u tester -- socat -u /dev/null UNIX-CONNECT:/run/radiod-relay.sock
# The first message to qmi-proxy, which names a port.
printf '\1\27\0\0\0\0\0\1\0\377\14\0\1\11\0/dev/null' | socat -u - UNIX-CONNECT:/run/radiod-relay.sock
check "and it takes only a modem's port" says 'names no MBIM or QMI port' journalctl -q -n 5 -u 'radiod-relay@*'
once "the kernel has no complaint" not says 'BUG|WARNING' dmesg
