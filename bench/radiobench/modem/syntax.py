"""The grammar of a command line (V.250), and its errors."""

import re

TOKEN = re.compile(
    r'\+(?P<name>[A-Z][A-Z0-9]*)(?P<form>=\?|\?|=|)(?P<arguments>(?:"[^"]*"|[^;"])*)(?:;|$)'
    r"|S(?P<register>\d+)(?:\?|=(?P<value>\d*));?"
    r"|(?P<basic>&?[A-Z])(?P<number>\d*);?",
    re.IGNORECASE,
)
ERRORS = {
    3: "operation not allowed",
    4: "operation not supported",
    13: "SIM failure",
    16: "incorrect password",
    50: "incorrect parameters",
    303: "operation not supported",
}


class Refusal(Exception):
    """Ends a command line with a CME code, a CMS code (300 and up) or, for 0, a bare ERROR."""

    def __init__(self, code: int) -> None:
        self.code = code

    def text(self, cmee: int) -> str:
        if self.code == 0 or (self.code < 300 and cmee == 0):
            return "ERROR"
        return (
            f"+{'CME' if self.code < 300 else 'CMS'} ERROR: {ERRORS[self.code] if cmee == 2 else self.code}"
        )


def need(condition: object, code: int = 50) -> None:
    if not condition:
        raise Refusal(code)


def arguments(text: str) -> list[int | str | None]:
    """'1,,"a"' gives [1, None, 'a']."""
    fields = re.findall(r'((?:"[^"]*"|[^,"])*),', text + ",") if text else []
    return [field[1:-1] if field.startswith('"') else int(field) if field else None for field in fields]


def framed(lines: str | list[str] | None) -> bytes:
    text = "\r\n".join([lines] if isinstance(lines, str) else lines or [])
    return f"\r\n{text}\r\n".encode("latin-1") if text else b""
