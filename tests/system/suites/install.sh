# shellcheck shell=bash
# The package as a user meets it: install, plug in, suspend, crash, upgrade, remove.

pin=4821
sim() { radiod-sim --send /run/sim.sock "$@"; }
unit() { systemctl show -P "$1" radiod; }
modems() { says "^ao $1( |\$)" busctl --auto-start=no get-property org.example.Radio /org/example/Radio org.example.Radio Modems; }
registered() { radio_is /Modem/0 Network Registration "${1:-home}"; }
radio_level() { says "\"cfun\":$1," sim state; }
holds() { says "$1" ls -l "/proc/$(unit MainPID)/fd"; }
runs_anew() { [[ $(unit ActiveState) == active && $(unit MainPID) != "$1" ]]; }
delays_sleep() { says 'radiod +[0-9]+ +radiod .* sleep .* delay' systemd-inhibit --list --no-pager; }
journal() { journalctl -q --all -u radiod "$@"; }

# start_sim PORT ARG...: the modem behind one of the gadget's serial ports.
start_sim() {
  systemd-run -q --collect -u sim radiod-sim --tty "/dev/ttyGS$1" --control /run/sim.sock "${@:2}"
  check "the simulator runs" sim state
}
pull_out() { systemctl stop sim; unplug; check "unplugged, it is gone" modems 0; }
# move_to N: the same device in another socket.
move_to() { echo >"${gadget:?}/UDC"; echo "dummy_udc.$1" >"$gadget/UDC"; }
plug_quectel() { plug 0x2c7c 0x0125 gser.0 gser.1 gser.2 ecm.0; }
rule() { echo "$1" >/etc/udev/rules.d/70-test.rules; udevadm control --reload; }

# listen PORT: records what the host writes to that port of the gadget.
listen() { systemd-run -q --collect -u listener socat -u "/dev/ttyGS$1,rawer" CREATE:/run/heard; }
# heard_nothing NAME TTY: only a marker arrives, which shows that the listener works.
heard_nothing() {
  check "$1: its port appears" udevadm wait -t 5 "$2"
  stays "$1: it is not listed" 6 modems 0
  printf marker | socat -u - "$2,rawer"
  check "$1: it receives no byte from radiod" says '^marker$' cat -v /run/heard
  systemctl stop listener
}

echo "# Install"
modprobe -a fake_rfkill libcomposite
modprobe dummy_hcd num=2
once "the package installs" dpkg -i /opt/test/radiod.deb
once "radiod runs and is enabled" says '^active enabled$' echo "$(unit ActiveState) $(unit UnitFileState)"
once "as its own user" says '^radiod$' ps -o user= -p "$(unit MainPID)"
once "with two capabilities" says 'CapEff:.0000000000003000' cat "/proc/$(unit MainPID)/status"
once "the units have no mistake" says '^$' systemd-analyze verify --man=no radiod.service multi-user.target
once "its helpers' units are active" says '^4$' grep -cx active \
  <(systemctl is-active radiod-{ppp,relay,resolvconf}.socket radiod-clean-up.service)
exposure=$(systemd-analyze security radiod | grep -oE 'radiod.service: [0-9.]+')
once "the exposure is at most 2.0 ($exposure)" says ' ([01]\.[0-9]|2\.0)$' echo "$exposure"
once "it starts after the firewall and the other daemons" says '^3$' grep -cxE \
  'network-pre.target|ModemManager.service|ofono.service' <(unit After | tr ' ' '\n')
check "it has the kill switches" holds /dev/rfkill
once "no modem yet" modems 0

echo "# Devices that are not radiod's"
plug 0x2341 0x0043 acm.0
listen 0
heard_nothing "an Arduino" /dev/ttyACM0
unplug
rule 'ATTRS{idVendor}=="2c7c", ENV{ID_MM_DEVICE_IGNORE}="1"'
plug_quectel
listen 2
heard_nothing "a modem tagged ID_MM_DEVICE_IGNORE" /dev/ttyUSB2
unplug
rule ''

echo "# A Quectel"
# It offers remote wake-up.
echo 0xa0 >"$gadget/configs/c.1/bmAttributes"
plug_quectel
start_sim 2 --vendor quectel
check "it registers with no settings" registered
once "on its AT port" radio_is /Modem/0 Modem Port /dev/ttyUSB2
once "with its profile" radio_is /Modem/0 Modem Profile quectel
pull_out
plug_quectel
start_sim 2 --vendor quectel
check "plugged in again, it is modem 0 and registers" registered
once "its radio is wished off" radio_call /Modem/0 Modem SetPower b false
check "and goes off" radio_level 4
pull_out
plug_quectel
move_to 1
start_sim 2 --vendor quectel
check "in another socket, the wish still holds" radio_level 4
check "and it is still modem 0" radio_is /Modem/0 Modem RadioState off
once "its radio is wished on" radio_call /Modem/0 Modem SetPower b true
check "and registers" registered

echo "# polkit"
power=(busctl call org.example.Radio /org/example/Radio/Modem/0 org.example.Radio.Modem SetPower b true)
once "the active session is allowed" on_seat 1 "${power[@]}"
once "an inactive session is refused" says org.example.Radio.power on_seat 2 "${power[@]}"
once "a user with no session is refused" says org.example.Radio.power runuser -u tester -- "${power[@]}"
once "the active session may not send AT commands" says org.example.Radio.command on_seat 1 radioctl at ATI
# The rule that the manual gives.
# shellcheck disable=SC2016 # the backquotes fence a block of Markdown
sed -n '/^```js$/,/^```$/{/```/!p}' docs/guide/install.md >/etc/polkit-1/rules.d/50-radiod-netdev.rules
usermod -aG netdev tester
check "with the documented rule, a member of netdev needs no session" runuser -u tester -- "${power[@]}"
once "but may still send no AT commands" says org.example.Radio.command runuser -u tester -- radioctl at ATI
rm /etc/polkit-1/rules.d/50-radiod-netdev.rules
once "anyone may read the status" says 'Lark' runuser -u tester -- radioctl status

echo "# Suspend"
printf '[polling]\nhealth_seconds = 3600\n' >/etc/radiod/radiod.toml
systemctl restart radiod
check "found at start" registered
check "radiod holds a delay lock" delays_sleep
systemctl restart systemd-logind
check "also after logind restarts" delays_sleep
wakeup=/sys/class/tty/ttyUSB2/device/../../power/wakeup
once "the modem may not wake the host" says disabled cat $wakeup
install /dev/stdin /lib/systemd/system-sleep/test <<HOOK
#!/bin/sh
[ "\$1" = pre ] || exit 0
cat $wakeup >/run/wakeup
radiod-sim --send /run/sim.sock coverage roaming silent
rtcwake -m no -s 15
HOOK
systemctl suspend
PATIENCE=120 check "the kernel slept" says '^1$' cat /sys/power/suspend_stats/success
once "radiod let go of its lock in time" not says 'Delay lock is active' journalctl -u systemd-logind
once "while asleep, the modem could wake the host" says enabled cat /run/wakeup
# The gadget drops off the bus in a suspend, as a modem in an unpowered port does.
check "the modem is back as modem 0, with what changed during the sleep" registered roaming
once "radiod heard of the resume" says 'resumed; checking' journal
check "the lock is taken again" delays_sleep
sim coverage home >/dev/null

echo "# Recovery"
old=$(unit MainPID)
kill -KILL "$old"
check "it restarts after a crash" runs_anew "$old"
check "and has its modem" registered
old=$(unit MainPID)
kill -STOP "$old"
PATIENCE=120 check "the watchdog restarts a stopped process" runs_anew "$old"
once "and says so" says 'Watchdog timeout' journal
systemctl stop radiod
once "a call starts it over the bus" radio_call "" AirplaneMode SetEnabled b false
systemctl restart dbus
check "it is back after a bus restart" registered
systemctl restart systemd-logind polkit NetworkManager
check "with its delay lock" delays_sleep
check "and NetworkManager has started again" nm-online -sq -t 5

echo "# Airplane mode across a restart"
once "airplane mode is asked for" radio_call "" AirplaneMode SetEnabled b true
check "and reached" radio_is "" AirplaneMode State on
systemctl stop radiod NetworkManager
rfkill unblock all
sim cfun 1 >/dev/null
sim clear-log >/dev/null
# In one transaction, as at boot.
systemd-run -q --wait --property={Wants,After}='NetworkManager.service radiod.service' true
once "radiod is ready before NetworkManager starts" \
  test "$(unit ActiveEnterTimestampMonotonic)" -le "$(systemctl show -P ExecMainStartTimestampMonotonic NetworkManager)"
check "the radio is off again" radio_level 4
once "by one of the first five commands" says '"commands":\[("[^"]*",){0,4}"AT\+CFUN=4"' sim log
check "and so is the kill switch" says '^blocked$' rfkill -rn -o SOFT list wwan

echo "# Upgrade and removal"
old=$(unit MainPID)
once "an upgrade installs" dpkg -i /opt/test/radiod.deb
once "and restarts radiod" runs_anew "$old"
check "airplane mode is kept" radio_is "" AirplaneMode State on
once "the package is removed" dpkg -r radiod
once "radiod has stopped" not pgrep -x radiod
once "the state is kept" test -s /var/lib/radiod/wishes.db
once "it installs again" dpkg -i /opt/test/radiod.deb
check "still in airplane mode" radio_is "" AirplaneMode State on
once "airplane mode is ended" radio_call "" AirplaneMode SetEnabled b false
check "the modem registers" registered

echo "# Beside ModemManager"
systemctl unmask -q ModemManager
systemctl start ModemManager
check "radiod says that it stands back" says 'ModemManager is running' radio_get /Modem/0 Modem Error
once "and has closed the port" not holds ttyUSB
sim clear-log >/dev/null
systemctl restart radiod
check "also when it starts second" says 'ModemManager is running' radio_get /Modem/0 Modem Error
once "having written nothing" not says 'ATE0Q0V1' sim log
systemctl mask -q --now ModemManager
check "it takes over when ModemManager stops" registered
pull_out

echo "# A declared modem whose port has to be probed"
mkdir -p /etc/systemd/system/radiod.service.d
printf '[Service]\nExecStart=\nExecStart=/usr/bin/radiod -vv\n' >/etc/systemd/system/radiod.service.d/debug.conf
systemctl daemon-reload
systemctl restart radiod
rule 'ATTRS{idVendor}=="1209", ENV{RADIOD_MODEM}="1"'
plug 0x1209 0x0001 acm.0 acm.1
start_sim 1 --imei 001010000007770 --pin $pin
check "it is a new modem, and asks for its PIN" radio_is /Modem/1 Sim State pin
once "on the port that answered" radio_is /Modem/1 Modem Port /dev/ttyACM1
once "the PIN is taken" radio_call /Modem/1 Sim EnterPin s $pin
check "it registers" radio_is /Modem/1 Network Registration home

echo "# The journal"
sim sms +12025550147 gate open >/dev/null
check "a message arrives" radio_is /Modem/1 Messaging Count 1
check "the identity is read" says 001010123456789 radio_call /Modem/1 Modem GetIdentity
check "entries have fields" says 'RADIOD_MODEM=1' journal -o export
once "AT traffic is there" says 'AT\+CPIN' journal -o cat
once "and no PIN, identity, number or message" not grep -aE \
  "\"$pin\"|00101000000(421|777)|001010123456789|8900101000000004217|202555|2120550541F7|gate open" <(journal -o export)
pull_out
rm -r /etc/systemd/system/radiod.service.d

echo "# In the place of ModemManager"
make -s install-modemmanager PREFIX=/usr DESTDIR=/run/packages/root >/dev/null
packaging/debian/pack radiod-modemmanager /run/packages/root "$(dpkg-deb -f /opt/test/radiod.deb Version)" >/dev/null
once "radiod-modemmanager installs" dpkg -i /run/packages/radiod-modemmanager_*.deb
once "and removes ModemManager" test ! -e /usr/sbin/ModemManager
check "radiod answers for it" says "PID=$(unit MainPID)" busctl status org.freedesktop.ModemManager1
plug_quectel
start_sim 2 --vendor quectel
check "and does not stand back for itself" registered
systemctl stop radiod
once "any user's call to that name starts radiod" runuser -u tester -- busctl call org.freedesktop.ModemManager1 \
  /org/freedesktop/ModemManager1 org.freedesktop.DBus.ObjectManager GetManagedObjects
once "it is removed" dpkg -r radiod-modemmanager
check "and the name is free" not busctl status org.freedesktop.ModemManager1

echo "# A mistake in the settings, and a purge"
echo 'discovr = true' >/etc/radiod/radiod.toml
once "radiod refuses to start" not systemctl restart radiod
check "and names the mistake" says 'radiod.toml.*discovr' journal -n 10
stays "without restarting in a loop" 4 says '^failed$' unit ActiveState
once "the packages are purged" dpkg -P radiod-modemmanager radiod
once "with its state and its links" says '^$' find /var/lib /etc -maxdepth 4 \( -iname '*radiod*' -o -name '*example.Radio*' \)

echo "# An upgrade from the first release, with a connection up and messages stored"
connected() { radio_is /Modem/0/Connection/0 Connection State connected; }
host() { ip -o address show dev cell0 scope global; ip route show dev cell0; ip -o link show cell0 | grep -o '<.*mtu [0-9]*'; resolvectl dns cell0; }
systemctl stop sim
unplug
# It does not come back by itself after the restart of the bus.
systemctl restart systemd-resolved
far true
ip link add name cell0 type veth peer name far0 netns far
far ip address add 192.0.2.9/30 dev far0
far ip link set far0 up
untouched=$(host)
once "the first release installs" dpkg -i /opt/test/first-release.deb
systemd-run -q --collect -u sim radiod-sim --pty /run/modem --control /run/sim.sock
check "the simulator runs" sim state
chgrp dialout /run/modem
chmod g+rw /run/modem
printf '%s\n' '[[modem]]' 'port = "/run/modem"' 'interface = "cell0"' >/etc/radiod/radiod.toml
systemctl restart radiod
check "its modem registers" registered
radio_call /Modem/0 Data AddApn 'a{sv}' 3 apn s lark user s me password s secret >/dev/null
radio_call /Modem/0 Data SetEnabled b true
check "it connects" connected
sim sms +12025550147 gate open >/dev/null
radio_call /Modem/0 Messaging Send 'ssa{sv}' +12025550147 'gate shut' 0 >/dev/null
check "it stores two messages" radio_is /Modem/0 Messaging Count 2
check "and has sent one of them" says '"sent"' radio_call /Modem/0 Messaging List tu 0 0
messages=$(radio_call /Modem/0 Messaging Get t 1; radio_call /Modem/0 Messaging Get t 2)
check "packets pass" ping -c1 -W2 192.0.2.9
ping -q -i 0.2 192.0.2.9 >/run/ping &
pinger=$!
old=$(unit MainPID)
once "the upgrade installs" dpkg -i --force-confold /opt/test/radiod.deb
once "and restarts radiod" runs_anew "$old"
check "the connection is adopted" connected
kill -INT $pinger
wait $pinger
once "it is the same call" says '"activations":1[,}]' sim state
# The last one may be on its way.
# shellcheck disable=SC2016 # awk expands them
once "no packet was lost" awk '/transmitted/ { print; ok = $1 > 0 && $1 - $4 <= 1 } END { exit !ok }' /run/ping
once "the APN is kept" says '"lark"' radio_call /Modem/0 Data ListApns
once "the messages are kept" diff <(tr ' ' '\n' <<<"$messages" | sort) \
  <({ radio_call /Modem/0 Messaging Get t 1; radio_call /Modem/0 Messaging Get t 2; } | tr ' ' '\n' | sort)
systemctl restart radiod
check "a restart keeps the connection" connected
once "and the call" says '"activations":1[,}]' sim state
check "and the DNS servers" says 198.51.100.53 resolvectl dns cell0
systemctl stop radiod
once "a stop leaves the host as it was" diff <(echo "$untouched") <(host)
