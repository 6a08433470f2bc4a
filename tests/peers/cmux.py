#!/usr/bin/python3
"""A serial line with 3GPP TS 27.010 (basic option), in front of any AT modem that has several ports.

It serves a pty at LINK, and answers AT+CMUX itself. Plain AT goes to the first PORT, and channel N to
the Nth. It prints "ready", and then answers each line of its standard input with its state as JSON:

  state             changes nothing
  restart [echo]    forgets the multiplexer; with `echo`, frames come back as a modem's echo would
  damage CHANNEL    spoils the check of the next frame to the host on that channel
  lose CHANNEL      ignores the next frame from the host on that channel
  stop CHANNEL      tells the host to stop sending; channel 0 stands for all
  go CHANNEL        and to go on
  hang-up CHANNEL   drops the carrier
"""

import argparse
import contextlib
import fcntl
import json
import os
import re
import select
import struct
import sys
import termios
import time
import tty

SABM, UA, DM, DISC, UIH, FINAL = 0x2F, 0x63, 0x0F, 0x43, 0xEF, 0x10
CLOSE_DOWN, STATUS, FLOW_ON, FLOW_OFF, NOT_SUPPORTED, COMMAND = 0xC1, 0xE1, 0xA1, 0x61, 0x11, 0x02
ECHOED = {0x81, 0x21, 0x41, FLOW_ON, FLOW_OFF, STATUS, CLOSE_DOWN}  # Also parameters, test, power saving.
READY, STOP, CARRIER = 0x0D, 0x02, 0x80
RANGES = b"\r\n+CMUX: (0),(0),(1-8),(8-1500),(1-255),(0-100),(2-255),(1-255),(1-7)\r\n"
OK, ERROR = b"\r\nOK\r\n", b"\r\nERROR\r\n"
CMUX_LINE = re.compile(rb"AT\+CMUX=([?\d,]*)\r")
CMUX_LINE_START = re.compile(rb"A(T(\+(C(M(U(X(=[?\d,]*)?)?)?)?)?)?)?\Z")
BUFFER_BYTES, TICK = 4096, 0.005


def fcs(data):
    value = 0xFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xE0 * (value & 1)
    return 0xFF - value


def frame(channel, control, data=b"", cr=0, spoil=0):
    size = bytes([len(data) << 1 | 1]) if len(data) < 128 else struct.pack("<H", len(data) << 1)
    head = bytes([channel << 2 | cr << 1 | 1, control]) + size
    return b"\xf9" + head + data + bytes([fcs(head) ^ spoil, 0xF9])


class End:
    """A descriptor that never blocks."""

    def __init__(self, fd):
        os.set_blocking(fd, False)
        self.fd, self.unsent = fd, bytearray()

    def fileno(self):
        return self.fd

    def read(self, count=BUFFER_BYTES):
        """None once it has hung up."""
        try:
            return os.read(self.fd, count) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def flush(self, most=BUFFER_BYTES):
        count = 0
        if self.unsent:
            with contextlib.suppress(OSError):
                count = os.write(self.fd, self.unsent[:most])
        del self.unsent[:count]
        return count


def open_tty(path):
    fd = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    tty.setraw(fd, termios.TCSANOW)
    return End(fd)


class Wire:
    """One direction of the line, at ten bits a byte. It makes up for 50 ms without the processor."""

    def __init__(self, speed):
        self.rate, self.free_at = speed / 10 if speed else 1e9, 0.0

    def room(self):
        now = time.monotonic()
        self.free_at = max(self.free_at, now - 0.05)
        return min(BUFFER_BYTES, int((now - self.free_at) * self.rate))

    def is_free(self):
        return self.room() >= min(BUFFER_BYTES, self.rate * TICK)

    def carried(self, count):
        self.free_at += count / self.rate


class Port:
    """One of the modem's ports, and what it has said."""

    def __init__(self, path):
        self.end, self.said, self.is_online = open_tty(path), bytearray(), False

    def listen(self):
        if (data := self.end.read()) is None:
            sys.exit("cmux.py: a port of the modem has gone")
        self.said += data
        for word in re.findall(rb"\r\n(CONNECT|NO CARRIER|OK|RDY)", data):
            self.is_online = word == b"CONNECT"

    def hang_up(self, guard):
        """A pty has no DTR, so the call is ended by the escape sequence."""
        self.end.unsent.clear()
        for text in (b"+++", b"ATH\r", b"") if self.is_online and guard else ():
            time.sleep(guard * 1.5)
            while self.end.read():
                pass
            os.write(self.end.fd, text)
        self.said.clear()
        self.is_online = False


class Responder:
    """The modem's side of the multiplexer. `receive` gives what is left once that has closed down."""

    def __init__(self, front, size):
        self.front, self.size, self.input, self.turn = front, size, b"", 0
        self.opened, self.stopped_by_host, self.stopped_host = set(), set(), set()
        self.to_damage, self.to_lose = set(), set()

    def send(self, number, control, data=b"", cr=0):
        self.front.host.unsent += frame(number, control, data, cr, spoil=number in self.to_damage)
        self.to_damage.discard(number)

    def send_status(self, number, lines):
        self.send(0, UIH, bytes([STATUS | COMMAND, 5, number << 2 | 3, lines]))

    def set_flow(self, number, stop):
        if number:
            self.send_status(number, READY | CARRIER | STOP * stop)
        else:
            self.send(0, UIH, bytes([(FLOW_OFF if stop else FLOW_ON) | COMMAND, 1]))

    def ends(self):
        return []

    def forward(self):
        """The channels take turns, a frame each."""
        ports = self.front.ports
        for number, port in ports.items():
            if number not in self.opened:
                port.said.clear()
        while len(self.front.host.unsent) <= self.front.down.room():
            waiting = [n for n, port in ports.items() if port.said and not {0, n} & self.stopped_by_host]
            if not waiting:
                return
            self.turn = next((number for number in waiting if number > self.turn), waiting[0])
            self.send(self.turn, UIH, bytes(ports[self.turn].said[: self.size]))
            del ports[self.turn].said[: self.size]

    def receive(self, data):
        self.input += data
        while b"\xf9" in self.input:
            data = self.input = b"\xf9" + self.input.partition(b"\xf9")[2].lstrip(b"\xf9")
            if len(data) < 6:
                return None
            start, size = (4, data[3] >> 1) if data[3] & 1 else (5, data[3] >> 1 | data[4] << 7)
            end = start + size
            if size <= self.size and len(data) < end + 2:
                return None
            if size > self.size or data[end : end + 2] != bytes([fcs(data[1:start]), 0xF9]):
                self.input = data[1:]
                continue
            self.input = data[end + 1 :]
            if self.handle(data[1] >> 2, data[2] & ~FINAL, data[start:end]):
                return self.input[1:]
        self.input = b""
        return None

    def handle(self, number, control, data):
        """True for the end of the multiplexer."""
        front = self.front
        if number in self.to_lose:
            self.to_lose.remove(number)
        elif control == SABM and front.options.cmux == "no-channels":
            pass
        elif control == SABM and (number == 0 or number in front.ports and 0 in self.opened):
            self.opened.add(number)
            self.send(number, UA | FINAL, cr=1)
            if number:
                self.send_status(number, READY | CARRIER)
        elif control == UIH and number == 0 and data:
            return self.message(data)
        elif number not in self.opened:
            self.send(number, DM | FINAL, cr=1)
        elif control == DISC:
            self.send(number, UA | FINAL, cr=1)
            for channels in (self.opened, self.stopped_by_host, self.stopped_host):
                channels.discard(number)
            if not number:
                return True
            front.ports[number].hang_up(front.options.guard / 1000)
        elif control == UIH and {0, number} & self.stopped_host:
            front.overrun += len(data)
        elif control == UIH:
            front.ports[number].end.unsent += data
        return False

    def message(self, data):
        kind, is_command = data[0] & ~COMMAND, data[0] & COMMAND
        # A stop counts from the host's answer on, since data may be on its way until then.
        stopped = self.stopped_by_host if is_command else self.stopped_host
        if kind == STATUS and len(data) >= 4:
            (stopped.add if data[3] & STOP else stopped.discard)(data[2] >> 2)
        elif kind in (FLOW_ON, FLOW_OFF):
            (stopped.add if kind == FLOW_OFF else stopped.discard)(0)
        if is_command:
            self.send(0, UIH, bytes([kind, *data[1:]] if kind in ECHOED else [NOT_SUPPORTED, 3, data[0]]))
        return kind == CLOSE_DOWN

    def close(self):
        pass


class KernelResponder:
    """The same by Linux's n_gsm, which needs CAP_NET_ADMIN."""

    opened = stopped_by_host = stopped_host = ()
    LAST_FRAME = frame(0, UIH, bytes([CLOSE_DOWN | COMMAND, 1]), cr=1)

    def __init__(self, front, size):
        master, self.slave = os.openpty()
        tty.setraw(self.slave)
        fcntl.ioctl(self.slave, 0x5423, struct.pack("i", 21))  # TIOCSETD, N_GSM0710
        config = list(struct.unpack("19I", fcntl.ioctl(self.slave, 0x804C4700, bytes(76))))
        # Basic, responder, T1 of 1 s. T2 and N2 are small: an open waits for an answer that it holds up.
        config[1:5], config[6:10] = (0, 0, 100, 5), (0, size, size, 0)
        fcntl.ioctl(self.slave, 0x404C4701, struct.pack("19I", *config))
        (self.first,) = struct.unpack("I", fcntl.ioctl(self.slave, 0x80044704, bytes(4)))
        self.front, self.line, self.channels, self.input = front, End(master), {}, b""

    def open_channel(self, number):
        for _ in range(100):
            with contextlib.suppress(OSError):  # Until channel 0 is up.
                return open_tty(f"/dev/gsmtty{self.first + number - 1}")
            time.sleep(0.1)
        raise TimeoutError(f"channel {number}")

    def ends(self):
        return [self.line, *self.channels.values()]

    def forward(self):
        self.front.host.unsent += self.line.read() or b""
        for number, channel in self.channels.items():
            port = self.front.ports[number]
            if (data := channel.read()) is None:
                os.close(channel.fd)
                port.hang_up(self.front.options.guard / 1000)
                self.channels[number] = self.open_channel(number)
                continue
            port.end.unsent += data
            if not channel.unsent and len(self.front.host.unsent) < BUFFER_BYTES:
                channel.unsent += port.said[:512]
                del port.said[:512]

    def receive(self, data):
        self.input += data
        if self.LAST_FRAME in self.input:
            return self.input.partition(self.LAST_FRAME)[2]
        if not self.channels:
            # They can be opened only after the SABM on channel 0, and must be before their first data.
            if not (match := re.search(rb"\xf9\x03\x3f\x01.\xf9", self.input, re.DOTALL)):
                return None
            os.write(self.line.fd, match[0])
            self.channels = {number: self.open_channel(number) for number in self.front.ports}
            data = self.input[match.end() :]
        self.line.unsent += data
        self.input = self.input[-len(self.LAST_FRAME) :]
        return None

    def close(self):
        for fd in (*(end.fd for end in self.channels.values()), self.slave, self.line.fd):
            os.close(fd)


class Front:
    def __init__(self, options):
        self.options = options
        self.ports = {number: Port(path) for number, path in enumerate(options.ports, 1)}
        master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.host, self.up, self.down = End(master), Wire(options.speed), Wire(options.speed)
        self.mux, self.held_back, self.held_at, self.echoes_frames = None, b"", 0.0, False
        self.requests, self.rates, self.overrun = [], [], 0
        with contextlib.suppress(FileNotFoundError):
            os.unlink(options.link)
        os.symlink(os.ttyname(self.slave), options.link)

    def host_rate(self):
        """By TCGETS2, which has any rate as a number."""
        return struct.unpack("36x2I", fcntl.ioctl(self.slave, 0x802C542A, bytes(44)))[1]

    def garble(self, data):
        is_understood = self.options.baud in (None, self.host_rate())
        return data if is_understood else bytes(0x80 | byte << 3 & 0x70 for byte in data)

    def leave_multiplexer(self):
        if self.mux:
            self.mux.close()
        self.mux = None

    def receive(self, data):
        while data:
            if not self.mux:
                data = self.receive_plain(data)
            elif (data := self.mux.receive(data)) is not None:
                self.leave_multiplexer()
                for port in self.ports.values():
                    port.hang_up(self.options.guard / 1000)

    def receive_plain(self, data):
        """Gives what follows an AT+CMUX."""
        self.echoes_frames &= b"ATE0" not in data
        if self.echoes_frames:
            self.host.unsent += data
            data = re.sub(rb"[^ -~\r]", b"", data)
        data, self.held_back, first = self.held_back + data, b"", self.ports[1].end
        if not (match := CMUX_LINE.search(data)):
            cut = start.start() if (start := CMUX_LINE_START.search(data)) else len(data)
            first.unsent += data[:cut]
            self.held_back, self.held_at = data[cut:], time.monotonic()
            return b""
        first.unsent += data[: match.start()]
        self.requests.append(match[0].decode().strip())
        values = match[1].split(b",")
        refusing = ("refused", "defaults-only") if values[1:] else ("refused",)
        if self.options.cmux == "unknown":
            self.host.unsent += ERROR
        elif values == [b"?"]:
            self.host.unsent += RANGES + OK
        elif values[0] != b"0" or self.options.cmux in refusing:
            self.host.unsent += ERROR
        else:
            self.host.unsent += OK
            size = int(values[3]) if values[3:] and values[3] else 31
            self.mux = (KernelResponder if self.options.kernel else Responder)(self, size)
        return data[match.end() :]

    def forward(self):
        if self.mux:
            return self.mux.forward()
        if self.held_back and time.monotonic() > self.held_at + 0.5:
            self.ports[1].end.unsent += self.held_back
            self.held_back = b""
        if len(self.host.unsent) < BUFFER_BYTES:
            self.host.unsent += self.garble(self.ports[1].said)
            self.ports[1].said.clear()
        for port in list(self.ports.values())[1:]:
            port.said.clear()

    def obey(self, words):
        match words:
            case ["state"]:
                pass
            case ["restart", *how]:
                self.leave_multiplexer()
                self.echoes_frames = how == ["echo"]
            case ["damage", number]:
                self.mux.to_damage.add(int(number))
            case ["lose", number]:
                self.mux.to_lose.add(int(number))
            case ["stop" | "go" as word, number]:
                self.mux.set_flow(int(number), word == "stop")
            case ["hang-up", number]:
                self.mux.send_status(int(number), READY)
            case _:
                sys.exit(f"cmux.py: there is no command {' '.join(words)!r}")
        sets = ("opened", "stopped_by_host", "stopped_host", "to_damage")
        state = {name: sorted(getattr(self.mux, name, ())) for name in sets}
        state |= {name: getattr(self, name) for name in ("requests", "rates", "overrun")}
        print(json.dumps(state | {"multiplexing": bool(self.mux)}), flush=True)

    def run(self):
        console, typed = [0], b""
        while True:
            self.forward()
            ends = [port.end for port in self.ports.values()] + (self.mux.ends() if self.mux else [])
            readers = [port.end for port in self.ports.values() if len(port.said) < BUFFER_BYTES]
            readers += ends[len(self.ports) :] + console
            writers, wait = [end for end in ends if end.unsent], 0.5 if self.held_back else None
            if self.up.is_free():
                readers.append(self.host)
            else:
                wait = TICK
            if self.host.unsent and self.down.is_free():
                writers.append(self.host)
            elif self.host.unsent:
                wait = TICK
            readable, writable, _ = select.select(readers, writers, [], wait)
            for end in writable:
                if end is self.host:
                    self.down.carried(end.flush(self.down.room()))
                else:
                    end.flush()
            for port in self.ports.values():
                if port.end in readable:
                    port.listen()
            if self.host in readable and (data := self.host.read(self.up.room())):
                self.up.carried(len(data))
                if self.rates[-1:] != [rate := self.host_rate()]:
                    self.rates.append(rate)
                self.receive(self.garble(data))
            if 0 in readable:
                data = os.read(0, BUFFER_BYTES)
                console = [0] if data else []
                *lines, typed = (typed + data).split(b"\n")
                for line in lines:
                    self.obey(line.decode().split())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("link", metavar="LINK")
    add("ports", metavar="PORT", nargs="+")
    add("--kernel", action="store_true", help="Linux's n_gsm frames; only `state` and `restart` work")
    add("--speed", type=int, metavar="BAUD", help="what the line carries in each direction")
    add("--baud", type=int, help="garbles all unless the host has set this rate")
    add("--guard", type=int, default=0, metavar="MS", help="with it, closing a channel sends +++ and ATH")
    choices = ["works", "defaults-only", "unknown", "refused", "no-channels"]
    add("--cmux", choices=choices, default="works", help="`refused` still answers AT+CMUX=?")
    front = Front(parser.parse_args())
    print("ready", flush=True)
    front.run()


if __name__ == "__main__":
    main()
