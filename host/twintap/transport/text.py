"""The names in DVB tables. Ref: ETSI EN 300 468, annex A."""

import re
import unicodedata

_WIDE = {0x11: "utf-16-be", 0x12: "euc-kr", 0x13: "gb2312", 0x15: "utf-8"}
# The default table, ISO 6937, writes an accent before its letter.
_ACCENTS = str.maketrans(
    "\xc1\xc2\xc3\xc4\xc5\xc6\xc7\xc8\xca\xcb\xcd\xce\xcf",
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u0327\u030b\u0328\u030c",
)
_LETTERS = str.maketrans("\xe1\xe8\xe9\xea\xf1\xf8\xf9\xfa\xfb", "ÆŁØŒæłøœß")


def decode_text(data: bytes) -> str:
    """Only printable characters are kept, as it is a stranger's text."""
    return "".join(filter(str.isprintable, _decode(data))).strip() if data else ""


def _decode(data: bytes) -> str:
    table = data[0]
    if table >= 0x20:
        text = re.sub("([\xc1-\xcf])(.)", lambda it: it[2] + it[1].translate(_ACCENTS), data.decode("latin-1"))
        return unicodedata.normalize("NFC", text.translate(_LETTERS))
    if table == 0x10:
        encoding, data = f"iso8859-{int.from_bytes(data[1:3])}", data[3:]
    else:
        encoding, data = _WIDE.get(table, f"iso8859-{table + 4}"), data[1:]
    return data.decode(encoding if encoding in _KNOWN else "ascii", "replace")


_KNOWN = {*_WIDE.values(), *(f"iso8859-{part}" for part in range(1, 16) if part != 12)}
