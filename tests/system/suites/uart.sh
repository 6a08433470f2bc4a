# shellcheck shell=bash
# Modules on a board's serial lines, under the shipped unit. Modem 0 is on a UART, with Linux's n_gsm as
# its multiplexer. Modem 1 has its power key and reset line on gpio-sim.

sim() { radiod-sim --send /run/sim.control "$@"; }
module() { radiod-sim --send /run/module.control "$@"; }
logged() { journalctl -q -u radiod -o cat | grep "$1"; }
registered() { radio_is "/Modem/$1" Network Registration home; }
data() { radio_call /Modem/0 Data SetEnabled b "$1"; }
airplane() { radio_call "" AirplaneMode SetEnabled b "$1"; }
reaches() { ping -c1 -W2 203.0.113.7; }
online() { radio_is /Modem/0/Connection/0 Connection State connected && reaches; }
activated() { says '^activated$' nmcli -g GENERAL.STATE connection show lark && reaches; }
calls() { sim state | grep -oE '"activations":[0-9]+'; }
hung_up() { not pgrep -a pppd && not says '"active":true' sim state; }
multiplexed() { compgen -G '/sys/class/tty/gsmtty*'; }
answers_plain_at() { says OK socat -t2 - /dev/ttyS1,rawer <<<$'AT\r'; }

chip=/sys/kernel/config/gpio-sim/board
key=0 reset=1
level_is() { says "^$2\$" cat "$lines/sim_gpio$1/value"; }
pull() { echo "pull-$2" >"$lines/sim_gpio$1/pull"; }
pulses_are() { says "^$1\$" xargs -a /run/pulses; }

# watch_line NAME LINE ACTIVE_LEVEL LEAST_MS: the module starts anew after a pulse of that length.
watch_line() {
  local level since='' now
  exec {never}<> <(:)
  while read -r level <"$lines/sim_gpio$2/value"; do
    now=$((${EPOCHREALTIME/./} / 1000))
    if [[ $level == "$3" ]]; then
      since=${since:-$now}
    elif [[ -n $since ]]; then
      echo "$1" >>/run/pulses
      ((now - since < $4)) || module reboot >/dev/null
      since=''
    fi
    read -rt 0.1 -u "$never"
  done
}

# beside_packets NAME SIGNAL_DBM: all that the command channel does while the data channel is in use.
messages=0
beside_packets() {
  local before pinger
  before=$(calls)
  ping -q -i 0.2 203.0.113.7 >/run/pings &
  pinger=$!
  once "$1: status is live" radio_is /Modem/0 Modem Stale false
  sim sms +12025550147 gate open >/dev/null
  check "$1: a message arrives" radio_is /Modem/0 Messaging Count $((++messages))
  sim signal "$2" >/dev/null
  check "$1: status follows the signal" radio_is /Modem/0 Network SignalDbm "$2"
  sim ring +12025550147 >/dev/null
  check "$1: a call rings" says '\+12025550147' radio_call /Modem/0 Voice ListCalls
  sim hangup >/dev/null
  check "$1: and ends" radio_is /Modem/0 Voice CallCount 0
  kill -INT $pinger
  wait $pinger
  once "$1: packets passed meanwhile" says ' [1-9][0-9]* received' cat /run/pings
  once "$1: on the same data call" says "^$before\$" calls
}

install_radiod
modprobe configfs
once "n_gsm loads" insmod /opt/test/modules/n_gsm.ko || return
once "gpio-sim loads" insmod /opt/test/modules/gpio_sim.ko || return
check "configfs is mounted" test -d "${chip%/*}"
mkdir -p $chip/bank
echo 2 >$chip/bank/num_lines
echo 1 >$chip/live
device=$(<$chip/bank/chip_name)
lines=/sys/devices/platform/$(<$chip/dev_name)/$device

far ip link set lo up
far ip address add 203.0.113.7 dev lo
systemd-run -q -u sim radiod-sim --control /run/sim.control --pty /run/port0 --pty /run/port1 --do 'delay guard 100' \
  --do 'ppp ip netns exec far pppd notty noauth local nodetach nolog noipv6 noccp lcp-echo-interval 0 192.0.2.1:192.0.2.2'
systemd-run -q -u module radiod-sim --control /run/module.control --pty /run/module --imei 001010000007770 --do 'mute on'
check "the simulators run" test -e /run/port1 -a -e /run/module
chgrp dialout /run/module
chmod g+rw /run/module
systemd-run -q -u front --same-dir python3 tests/peers/cmux.py --kernel --guard 100 /run/front /run/port0 /run/port1
check "the multiplexer's line is there" test -e /run/front
systemd-run -q -u wire socat /dev/ttyS2,rawer,b115200 /run/front,rawer

# The rate tells radiod how much data may wait ahead of a command. An emulated UART keeps to none,
# and on a busy host carries about this much.
cat >/etc/radiod/radiod.toml <<SETTINGS
modemmanager_api = true
[polling]
signal_seconds = 2
health_seconds = 5
[[modem]]
port = "/dev/ttyS1"
baud = 19200
cmux = true
[[modem]]
port = "/run/module"
baud = 115200
power_key = { chip = "/dev/$device", line = $key }
reset_line = { chip = "/dev/$device", line = $reset, active_low = true, pulse_ms = 2000 }
SETTINGS

echo "# cmux = true"
systemctl start radiod
check "the modem on the UART registers" registered 0
once "through n_gsm" multiplexed
once "with no data call" hung_up
sed -i '/^cmux/d' /etc/radiod/radiod.toml

echo "# The power key"
check "a chip that radiod may not open is named" logged "power key, line $key of /dev/$device, cannot be used: .*Permission denied"
systemctl stop radiod
echo "SUBSYSTEM==\"gpio\", KERNEL==\"$device\", GROUP=\"radiod\", MODE=\"0660\"" >/etc/udev/rules.d/79-radiod-gpio.rules
udevadm control --reload
udevadm trigger --settle "/dev/$device"
: >/run/pulses
# Left to themselves, both lines are active.
pull $key up
pull $reset down
systemctl start radiod
check "with a udev rule, the key is held low" level_is $key 0
check "and an active_low line high" level_is $reset 1
pull $key down
pull $reset up
watch_line key $key 1 700 &
watchers=($!)
watch_line reset $reset 0 700 &
watchers+=($!)
check "a module that is off is powered up" registered 1
once "by one press of its key" pulses_are key
# Recovery takes its time, while the other modem is tested.
module mute on >/dev/null

echo "# radiod's own connection"
check "with no setting, the modem registers" registered 0
once "in plain AT" not multiplexed
data true
check "PPP passes packets" online || { journalctl -q -n 40 -o cat -u front -u 'radiod-ppp@*'; return; }
once "through n_gsm" multiplexed
beside_packets own -91

before=$(calls)
# Far more than the line carries. With -f, ping would spin and starve the guest.
ping -q -i 0.02 -l 20 -s 1400 203.0.113.7 >/run/pings &
pinger=$!
stays "commands are answered during a ping flood" 8 says '\+CSQ: ' radio_call /Modem/0 Modem Command su AT+CSQ 20
kill -INT $pinger
wait $pinger
once "whose packets pass too" says ' [1-9][0-9]* received' cat /run/pings
check "the connection outlasts it" online
once "on the same data call" says "^$before\$" calls
data false
check "data off ends the call" hung_up

echo "# NetworkManager's connection"
check "NetworkManager sees the modem" says 'ttyS1:gsm:disconnected' nmcli -t device
nmcli connection add type gsm con-name lark ifname ttyS1 apn lark autoconnect no >/dev/null
once "nmcli brings up a gsm profile" nmcli connection up lark || journalctl -q -n 30 -o cat -u NetworkManager
check "packets pass" activated
once "over NetworkManager's pppd, on a pty" says 'pts/[0-9]+.*nm-pppd-plugin' pgrep -a pppd
beside_packets nmcli -65

echo "# The reset line"
PATIENCE=150 check "a hung module gets a pulse on its reset line" pulses_are 'key reset'
check "and comes back" registered 1

echo "# Airplane mode"
airplane true
check "it ends NetworkManager's call" hung_up
check "and turns the radio off" says '"cfun":4' sim state
data true
airplane false
check "radiod's own call comes up after it" online
airplane true
check "it ends that one too" hung_up
check "and comes into force" radio_is "" AirplaneMode State on
airplane false
check "and the call comes back" online

echo "# A crash and a stop"
# The next radiod has to wait until the modem has been looked at.
chmod g-rw /dev/ttyS1
before=$(systemctl show -P MainPID radiod)
kill -KILL "$before"
check "radiod comes back" not says "^(0|$before)\$" systemctl show -P MainPID radiod
once "to a modem that is still multiplexing" multiplexed
once "and deaf to AT" not answers_plain_at
chmod g+rw /dev/ttyS1
check "it gets online again" online
once "with status live" radio_is /Modem/0 Modem Stale false
systemctl stop radiod
once "a stop leaves the modem in plain AT" answers_plain_at
check "and no call" hung_up
once "no restart has pulsed a module that answers" pulses_are 'key reset'
kill "${watchers[@]}"
