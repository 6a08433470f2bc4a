# shellcheck shell=bash
# Helpers for the suites. Loaded in the guest, as root, in a copy of the project.
set -u

# check NAME COMMAND...: passes once COMMAND succeeds, trying for $PATIENCE seconds.
check() {
  local name=$1 end=$((SECONDS + ${PATIENCE:-60})) out
  shift
  until out=$("$@" 2>&1); do
    if ((SECONDS > end)); then
      failure "$name" "$out"
      return 1
    fi
    sleep 0.5
  done
  echo "ok   ${SECONDS}s $name"
}

# once NAME COMMAND...: like check, for a command that must succeed at the first try.
once() { PATIENCE=-1 check "$@"; }

# stays NAME SECONDS COMMAND...: COMMAND succeeds every time for that long.
stays() {
  local name=$1 end=$((SECONDS + $2)) out
  shift 2
  while out=$("$@" 2>&1); do
    if ((SECONDS >= end)); then
      echo "ok   ${SECONDS}s $name"
      return
    fi
    sleep 0.5
  done
  failure "$name" "$out"
  return 1
}

# failure NAME OUTPUT: records a failed check, with radiod's last words.
failure() {
  echo "FAIL ${SECONDS}s $1"
  { echo "$2"; journalctl -q -u radiod -n "${LOG_LINES:-12}" -o short-monotonic --no-hostname; } | sed 's/^/     | /'
}

# says PATTERN COMMAND...: the output of COMMAND matches the regular expression.
says() {
  local out
  out=$("${@:2}" 2>&1)
  echo "$out"
  [[ $out =~ $1 ]]
}

not() { ! "$@"; }

# far COMMAND...: runs COMMAND in the namespace that holds the other end of every link.
far() {
  [[ -e /run/netns/far ]] || ip netns add far
  ip netns exec far "$@"
}

# on_seat VT COMMAND...: runs COMMAND as tester, logged in on seat0. VT 1 is the active one.
on_seat() {
  systemd-run -q --wait --collect -p User=tester -p PAMName=login -p "TTYPath=/dev/tty$1" \
    -p StandardInput=tty -p StandardOutput=truncate:/run/seat.out -p StandardError=inherit \
    -E XDG_SEAT=seat0 -E "XDG_VTNR=$1" "${@:2}"
  local status=$?
  cat /run/seat.out
  return "$status"
}

gadget=/sys/kernel/config/usb_gadget/modem

# plug VID PID FUNCTION...: plugs in a USB device, whose own ends are /dev/ttyGS* and usb0.
# There are endpoints for three serial ports (acm.N, gser.N) and ecm.0.
plug() {
  local function
  modprobe -a dummy_hcd libcomposite
  until [[ -d ${gadget%/*} ]]; do sleep 0.2; done
  mkdir -p $gadget/configs/c.1
  echo "$1" >$gadget/idVendor
  echo "$2" >$gadget/idProduct
  for function in "${@:3}"; do
    mkdir "$gadget/functions/$function"
    ln -s "$gadget/functions/$function" $gadget/configs/c.1/
  done
  echo dummy_udc.0 >$gadget/UDC
}

unplug() {
  echo >$gadget/UDC
  rm $gadget/configs/c.1/*.[0-9]
  rmdir $gadget/functions/*
}

# radio_get PATH INTERFACE PROPERTY, radio_call PATH INTERFACE METHOD [SIGNATURE ARG...]:
# PATH is what follows /org/example/Radio, and INTERFACE what follows org.example.Radio.
radio_get() { busctl --auto-start=no get-property org.example.Radio "/org/example/Radio$1" "org.example.Radio.$2" "$3"; }
radio_call() { busctl --timeout=120 call -- org.example.Radio "/org/example/Radio$1" "org.example.Radio.$2" "${@:3}"; }

# radio_is PATH INTERFACE PROPERTY VALUE: the property has exactly that value.
radio_is() { says "^[a-z]+ \"?$4\"?\$" radio_get "$1" "$2" "$3"; }

# Installs what is under test and leaves radiod.service stopped.
install_radiod() {
  if [[ -f /opt/test/radiod.deb ]]; then
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin /usr/sbin/policy-rc.d
    dpkg -i /opt/test/radiod.deb >/run/dpkg.log 2>&1 || failure "the package installs" "$(</run/dpkg.log)"
    rm /usr/sbin/policy-rc.d
  else
    install_bare_service
  fi
  find /opt/test/programs -type f -exec install -t /usr/bin {} +
  mkdir -p /etc/radiod
  systemctl reload dbus
  systemctl stop radiod
}

# Without the package, radiod runs as root and unconfined.
install_bare_service() {
  printf '%s\n' '[Service]' Type=notify ExecStart=/usr/bin/radiod StateDirectory=radiod \
    Restart=on-failure >/etc/systemd/system/radiod.service
  cat >/etc/dbus-1/system.d/org.example.Radio.conf <<'POLICY'
<busconfig>
  <policy user="root"><allow own="org.example.Radio"/></policy>
  <policy context="default"><allow send_destination="org.example.Radio"/></policy>
</busconfig>
POLICY
  systemctl daemon-reload
}
