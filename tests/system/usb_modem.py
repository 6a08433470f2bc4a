#!/usr/bin/python3
"""Plugs the scripted modems of tests/peers into the guest. It answers each line of input with one line.

plug KIND    mbim, qmi (starts in 802.3 and can be switched) or qmi-802.3 (cannot)
unplug
sessions     how many are up, where QMI has one for each IP family
starts       how often a session has been asked for since the modem was plugged in
"""

import ipaddress
import pathlib
import struct
import sys

sys.dont_write_bytecode = True
sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "peers"))
from core import lease
from mbim_modem import MbimModem
from qmi_modem import QmiModem
from usbip import FAR_MAC, MbimDevice, QmiDevice, checksum

IPV4, IPV6 = b"\x08\x00", b"\x86\xdd"
UDP, ICMPV6 = 17, 58
ECHO, ROUTER_SOLICITATION, NEIGHBOUR_SOLICITATION = 128, 133, 135  # each is answered by the next type
ROUTER, ALL_NODES = (ipaddress.ip_address(text).packed for text in ("fe80::1", "ff02::1"))
DISCOVER, OFFER, ACK = 1, 2, 5
AGGREGATE_BYTES, UNUSED_MUX_ID = 4096, 200


class SwitchableModem(QmiModem):
    raw_ip_only = False


class AggregatingDevice(QmiDevice):
    """In QMAP each answer ends an aggregate of the full size, which a short buffer loses."""

    def frames(self, data):
        for frame in super().frames(data):
            filler = AGGREGATE_BYTES - 4 - len(frame)
            yield struct.pack(f">BBH{filler}x", 0, UNUSED_MUX_ID, filler) + frame if self.modem.qmap else frame


class EthernetDevice(QmiDevice):
    """Like old firmware, it stays in 802.3 and passes no IPv4 until DHCP has run."""

    def __init__(self, modem):
        modem.override("wda_set_format", lambda _: modem.wda_format())
        self.has_leased = False
        super().__init__(modem)

    def frames(self, data):
        kind, packet = data[12:14], data[14:]
        back = data[6:12] + FAR_MAC + kind
        if kind == IPV4 and packet[9] == UDP and packet[22:24] == b"\0\x43":
            if self.modem.carries(0, 4):
                yield back + self.answer_dhcp(packet[28:])
        elif kind == IPV6:
            if packet[6] == ICMPV6 and self.modem.carries(0, 6) and (answer := answer_icmpv6(packet)):
                yield back + answer
        elif self.has_leased:
            yield from super().frames(data)

    def answer_dhcp(self, request):
        given, options, at = lease(0, 4), {}, 240
        while request[at] != 255:
            options[request[at]] = request[at + 2 : at + 2 + request[at + 1]]
            at += 2 + request[at + 1]
        kind = OFFER if options[53][0] == DISCOVER else ACK
        self.has_leased |= kind == ACK
        server, mask = given.gateway.packed, ipaddress.ip_network((0, given.prefix)).netmask.packed
        options = {53: bytes([kind]), 54: server, 51: struct.pack(">I", 3600), 1: mask, 3: server}
        reply = b"\2" + request[1:16] + given.address.packed + request[20:240]
        reply += b"".join(bytes([code, len(value)]) + value for code, value in options.items()) + b"\xff"
        head = struct.pack(">BBHIBB", 0x45, 0, 28 + len(reply), 0, 64, UDP)
        ends = server + b"\xff" * 4
        return head + checksum(head + ends) + ends + struct.pack(">4H", 67, 68, 8 + len(reply), 0) + reply


def answer_icmpv6(packet):
    """What the network's router says, if anything. The host makes its own address in the prefix."""
    source, target, kind, body = packet[8:24], packet[24:40], packet[40], packet[44:]
    prefix = lease(0, 6).address.packed[:8]
    if kind == ROUTER_SOLICITATION:
        prefix_option = struct.pack(">4BII4x16s", 3, 4, 64, 0xC0, 3600, 3600, prefix)
        return icmpv6(ROUTER, ALL_NODES, kind + 1, struct.pack(">BBH8x", 64, 0, 1800) + prefix_option)
    if kind == NEIGHBOUR_SOLICITATION and body[4:20] == ROUTER:
        return icmpv6(ROUTER, source, kind + 1, b"\xe0\0\0\0" + ROUTER + b"\2\1" + FAR_MAC)
    if kind == ECHO and source.startswith(prefix):
        return icmpv6(target, source, kind + 1, body)
    return None


def icmpv6(source, target, kind, body):
    length, ends, head = 4 + len(body), source + target, bytes([kind, 0])
    total = checksum(ends + struct.pack(">II", length, ICMPV6) + head + body)
    return struct.pack(">IHBB", 6 << 28, length, ICMPV6, 255) + ends + head + total + body


KINDS = {
    "mbim": (MbimModem, MbimDevice),
    "qmi": (SwitchableModem, AggregatingDevice),
    "qmi-802.3": (SwitchableModem, EthernetDevice),
}


def is_start(request):
    return request.name == "wds_start" or (request.name == "connect=" and request.raw[52] == 1)


def serve(modem):
    """Returns when it is to be unplugged."""
    while (command := input()) != "unplug":
        print({"sessions": len(modem.sessions), "starts": sum(map(is_start, modem.log))}[command])


def main():
    for line in sys.stdin:
        make_modem, make_device = KINDS[line.removeprefix("plug").strip()]
        with make_modem() as modem, make_device(modem):
            print("plugged")
            serve(modem)
        print("unplugged")


if __name__ == "__main__":
    main()
