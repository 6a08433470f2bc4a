"""Gammu's PDU codec as a filter: a JSON list in, a JSON list out.

encode: [{"number", "text", "unicode", "layout"}] -> [[hex of each SMS-DELIVER part]]
decode: [hex of an SMS-SUBMIT] -> [{"number", "text", "part", "parts"}]
"""

import datetime
import json
import sys
from typing import Any

import gammu  # type: ignore[import-not-found, import-untyped, unused-ignore]


def encode(message: dict[str, Any]) -> list[str]:
    entry = {"ID": message["layout"], "Buffer": message["text"]}
    info = {"Class": -1, "Unicode": message["unicode"], "Entries": [entry]}
    pdus = []
    for part in gammu.EncodeSMS(info):
        part["Number"] = message["number"]
        part["SMSC"] = {"Location": 0, "Number": "+12025550199"}
        part["Type"] = "Deliver"
        part["DateTime"] = datetime.datetime(2025, 3, 14, 9, 26, 53)
        pdus.append(gammu.EncodePDU(part, "Deliver").hex().upper())
    return pdus


def decode(pdu: str) -> dict[str, Any]:
    part = gammu.DecodePDU(bytes.fromhex(pdu), SMSC=True)
    return {
        "number": part["Number"],
        # The binding reads past the end of a text that has escapes or surrogate pairs.
        "text": part["Text"].split("\0")[0],
        "part": max(part["UDH"]["PartNumber"], 1),
        "parts": max(part["UDH"]["AllParts"], 1),
    }


def main() -> None:
    items = json.load(sys.stdin)
    if sys.argv[1] == "encode":
        json.dump([encode(item) for item in items], sys.stdout)
    else:
        json.dump([decode(item) for item in items], sys.stdout)


if __name__ == "__main__":
    main()
