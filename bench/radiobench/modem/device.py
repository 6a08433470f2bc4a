"""The modem's state and commands (3GPP TS 27.007 and 27.005), with no I/O.

It has what the daemons ask while they bring a modem up, and no more: no calls, data or messages.
"""

import re

from .syntax import TOKEN, Refusal, arguments, framed, need

IMSI, ICCID, PROVIDER = "001010123456789", "8900101000000000011", "Bench SIM"
NETWORKS = {"00101": ("Test Network", "Test"), "00102": ("Other Network", "Other")}
DOMAINS = ("CREG", "CGREG", "CEREG")
CHARSETS = ("IRA", "GSM", "UCS2", "HEX")
HOME, SEARCHING, ROAMING = 1, 2, 5
# Plain numeric settings, with the highest value of each field. All fields start at 0.
SETTINGS = {
    "CMEE": (2,),
    "CREG": (2,),
    "CGREG": (2,),
    "CEREG": (2,),
    "CMGF": (0,),
    "CRC": (1,),
    "CLIP": (1,),
    "CGEREP": (2, 1),
    "CMER": (3, 0, 0, 1, 1),
    "CNMI": (2, 3, 2, 2, 1),
    "CSMS": (1,),
    "CUSD": (1,),
}
# Commands whose answer never changes, by name and form.
FIXED: dict[str, str | list[str]] = {
    "CGMI": "Bench",
    "CGMM": "Scripted LTE",
    "CGMR": "1.0",
    "CGSN": "001010000000016",
    "CIMI": IMSI,
    "CCID": f"+CCID: {ICCID}",
    "GCAP": "+GCAP: +CGSM",
    "WS46?": "+WS46: 28",
    "WS46=?": "+WS46: (28)",
    "CFUN=?": "+CFUN: (0,1,4),(0,1)",
    "CSCS=?": '+CSCS: ("IRA","GSM","UCS2","HEX")',
    "CLCK=?": '+CLCK: ("SC")',
    "CSQ=?": "+CSQ: (0-31,99),(0-7,99)",
    "CESQ=?": "+CESQ: (0-63,99),(0-7,99),(0-96,255),(0-49,255),(0-34,255),(0-97,255)",
    "CIND=?": '+CIND: ("signal",(0-5)),("service",(0,1)),("call",(0,1)),("roam",(0,1))',
    "CGATT=?": "+CGATT: (0,1)",
    "CGACT?": "+CGACT: 1,0",
    "CGACT=?": "+CGACT: (0,1)",
    "CGAUTH=?": "+CGAUTH: (1-8),(0-2),64,64",
    "CGDCONT?": '+CGDCONT: 1,"IP","internet","",0,0',
    "CGDCONT=?": [f'+CGDCONT: (1-8),"{kind}",,,(0),(0)' for kind in ("IP", "IPV6", "IPV4V6")],
    "CPMS=?": '+CPMS: ("SM","ME"),("SM","ME"),("SM","ME")',
    "CMGL": [],
    "CMGL=": [],
    "CMGL=?": "+CMGL: (0-4)",
    "CNMA=?": "+CNMA: (0-2)",
    "CUSD=?": "+CUSD: (0-2)",
    "CLCC": [],
    "CHUP": [],
}
ALIASES = {"GMI": "CGMI", "GMM": "CGMM", "GMR": "CGMR", "GSN": "CGSN"}
VERBS = {"": "do", "=": "set", "?": "get", "=?": "test"}
SIM_FILES = {
    0x2FE2: bytes.fromhex(re.sub("(.)(.)", r"\2\1", ICCID + "F")),
    0x6FAD: bytes([0, 0, 0, 2]),
    0x6F46: b"\0" + PROVIDER.encode().ljust(16, b"\xff"),
}


class Device:
    def __init__(self) -> None:
        self.coverage, self.rssi = HOME, 20
        self.pin, self.pin_tries, self.pin_enabled = "1234", 3, False
        self.reboot()

    def reboot(self) -> None:
        self._reset_profile()
        self.cfun, self._attached = 1, True
        self._selection, self._format = 0, 0
        self._memories = ["SM"] * 3
        self._reported = self._snapshot()

    def execute(self, line: str) -> bytes:
        """The whole answer to a command line."""
        rest, answer = re.sub(r'("[^"]*")| ', lambda match: match[1] or "", line[2:]), b""
        try:
            while rest:
                if not (token := TOKEN.match(rest)):
                    raise Refusal(0)
                rest = rest[token.end() :]
                answer += framed(self._command(token))
        except Refusal as refusal:
            return answer + framed(refusal.text(self.settings["CMEE"][0]))
        except (TypeError, ValueError, LookupError):  # The wrong number or kind of arguments.
            return answer + framed(Refusal(50).text(self.settings["CMEE"][0]))
        return answer + framed("OK")

    def reports(self) -> list[str]:
        """The reports that the changes since the last call are due."""
        (old_stats, old_levels), self._reported = self._reported, self._snapshot()
        stats, levels = self._reported
        lines = [
            f"+{name}: {self._registration(name)}"
            for name in DOMAINS
            if self.settings[name][0] and stats[name] != old_stats[name]
        ]
        if self.settings["CMER"][0] and self.settings["CMER"][3]:
            lines += [
                f"+CIEV: {at + 1},{level}" for at, level in enumerate(levels) if level != old_levels[at]
            ]
        return lines

    @property
    def _stat(self) -> int:
        return self.coverage if self.cfun == 1 and self._selection != 2 else 0

    @property
    def _registered(self) -> bool:
        return self._stat in (HOME, ROAMING)

    def _snapshot(self) -> tuple[dict[str, int], list[int]]:
        packet = self._stat if self._attached else 0
        bars = min(5, self.rssi // 6) if self._registered else 0
        levels = [bars, int(self._registered), 0, int(self._stat == ROAMING)]
        return {"CREG": self._stat, "CGREG": packet, "CEREG": packet}, levels

    def _registration(self, name: str) -> str:
        stat = self._snapshot()[0][name]
        located = self.settings[name][0] == 2 and stat in (HOME, ROAMING)
        return f'{stat},"0001","01A2D001",7' if located else str(stat)

    def _encode(self, text: str) -> str:
        if self._charset in ("UCS2", "HEX"):
            return text.encode("utf-16-be" if self._charset == "UCS2" else "ascii").hex().upper()
        return text

    def _reset_profile(self) -> None:
        self.echo, self._charset = True, "IRA"
        self.settings = {name: [0] * len(limits) for name, limits in SETTINGS.items()}

    def _command(self, token: re.Match[str]) -> str | list[str] | None:
        if token["name"]:
            name = token["name"].upper()
            return self._extended(ALIASES.get(name, name), token["form"], token["arguments"])
        if token["register"]:
            return "000" if token["value"] is None else None
        name = token["basic"].upper()
        if name == "E":
            self.echo = bool(int(token["number"] or 0))
        elif name in ("Z", "&F"):
            self._reset_profile()
        elif name == "I":
            return [str(FIXED[part]) for part in ("CGMI", "CGMM", "CGMR")]
        else:
            need(name in ("V", "Q", "H", "X", "&C", "&D"), 0)
        return None

    def _extended(self, name: str, form: str, text: str) -> str | list[str] | None:
        """+NAME goes to _do_name, +NAME=... to _set_name, ? to _get_name and =? to _test_name."""
        need(form == "=" or not text, 0)
        if name + form in FIXED:
            return FIXED[name + form]
        handlers = {each: getattr(self, f"_{verb}_{name.lower()}", None) for each, verb in VERBS.items()}
        if handler := handlers[form]:
            answer: str | list[str] | None = handler(*arguments(text))
            return answer
        if form == "=?" and name not in SETTINGS:
            need(any(handlers.values()) or name in FIXED, 0)
            return None
        need(name in SETTINGS and form, 0)
        if form == "=?":
            return f"+{name}: " + ",".join(f"(0-{top})" if top else "(0)" for top in SETTINGS[name])
        if form == "=":
            self._store(name, arguments(text))
            return "+CSMS: 1,1,1" if name == "CSMS" else None
        values = ",".join(map(str, self.settings[name]))
        if name in DOMAINS:
            values += "," + self._registration(name)
        return f"+{name}: {values}" + {"CLIP": ",1", "CSMS": ",1,1,1"}.get(name, "")

    def _store(self, name: str, values: list[int | str | None]) -> None:
        limits, code = SETTINGS[name], 303 if name in ("CMGF", "CNMI", "CSMS") else 50
        need(len(values) <= len(limits), code)
        need(all(int(value or 0) <= top for value, top in zip(values, limits, strict=False)), code)
        for at, value in enumerate(values):
            if value is not None:
                self.settings[name][at] = int(value)

    def _get_cscs(self) -> str:
        return f'+CSCS: "{self._charset}"'

    def _set_cscs(self, name: str) -> None:
        known = [charset for charset in CHARSETS if name in (charset, self._encode(charset))]
        need(known, 4)
        self._charset = known[0]

    def _get_cfun(self) -> str:
        return f"+CFUN: {self.cfun}"

    def _set_cfun(self, level: int, reset: int = 0) -> None:
        need(level in (0, 1, 4))
        if reset:
            self.reboot()
        self._attached |= level == 1 and self.cfun != 1
        self.cfun = level

    def _get_cpin(self) -> str:
        need(self.cfun, 13)
        return "+CPIN: READY"

    def _do_cpinr(self, pattern: str = "*") -> list[str]:
        counters = (("SIM PIN", self.pin_tries, 3), ("SIM PUK", 10, 10))
        wanted = re.escape(pattern).replace(r"\*", ".*")
        return [
            f"+CPINR: {name},{left},{full}" for name, left, full in counters if re.fullmatch(wanted, name)
        ]

    _set_cpinr = _do_cpinr

    def _set_clck(self, facility: str, mode: int, code: str = "", _class: int = 7) -> str | None:
        need(facility == "SC" and mode in (0, 1, 2), 4)
        if mode == 2:
            return f"+CLCK: {self.pin_enabled:d}"
        self.pin_tries = 3 if code == self.pin else self.pin_tries - 1
        need(code == self.pin, 16)
        self.pin_enabled = bool(mode)
        return None

    def _do_cnum(self) -> str:
        return f'+CNUM: "{self._encode("Own")}","+15555550101",145'

    def _set_crsm(
        self, command: int, file: int = 0, high: int = 0, low: int = 0, size: int = 0, *_: str
    ) -> str:
        get_response, read_binary = 192, 176
        if (body := SIM_FILES.get(file)) is None:
            return "+CRSM: 106,130"
        if command == get_response:
            template = f"820241218302{file:04X}8A01058B036F06018002{len(body):04X}"
            return f'+CRSM: 144,0,"62{len(template) // 2:02X}{template}"'
        if command != read_binary:
            return "+CRSM: 105,130"
        start = high << 8 | low
        if start + size > len(body):
            return "+CRSM: 103,0"
        return f'+CRSM: 144,0,"{body[start : start + (size or 256)].hex().upper()}"'

    def _operator(self, code: str) -> list[str]:
        return [*map(self._encode, NETWORKS[code]), code]

    def _get_cops(self) -> str:
        if not self._registered:
            return f"+COPS: {self._selection}"
        return f'+COPS: {self._selection},{self._format},"{self._operator(IMSI[:5])[self._format]}",7'

    def _set_cops(self, mode: int = 0, form: int | None = None) -> None:
        need(mode in (0, 2, 3) and form in (None, 0, 1, 2))
        if mode != 3:
            need(self.cfun == 1, 3)
            self._selection = mode
        if form is not None:
            self._format = form

    def _test_cops(self) -> str:
        need(self.cfun == 1, 3)
        found = [
            '({},"{}","{}","{}",7)'.format(1 + (self._registered and code == IMSI[:5]), *self._operator(code))
            for code in NETWORKS
        ]
        return f"+COPS: {','.join(found)},,(0-4),(0-2)"

    def _do_csq(self) -> str:
        return f"+CSQ: {self.rssi if self._registered else 99},99"

    def _do_cesq(self) -> str:
        return "+CESQ: 99,99,255,255," + (f"20,{2 * self.rssi + 8}" if self._registered else "255,255")

    def _get_cind(self) -> str:
        return "+CIND: " + ",".join(map(str, self._snapshot()[1]))

    def _get_cgatt(self) -> str:
        return f"+CGATT: {self._registered and self._attached:d}"

    def _set_cgatt(self, state: int) -> None:
        self._attached = bool(state)

    def _get_csca(self) -> str:
        return f'+CSCA: "{self._encode("+15555550100")}",145'

    def _get_cpms(self) -> str:
        return "+CPMS: " + ",".join(f'"{memory}",0,20' for memory in self._memories)

    def _set_cpms(self, *names: str) -> str:
        need(len(names) <= 3 and all(name in ("SM", "ME") for name in names), 303)
        self._memories[: len(names)] = names
        return "+CPMS: 0,20,0,20,0,20"
