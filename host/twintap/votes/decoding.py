"""Bytes into text, in whichever encoding a spreadsheet chose."""

import codecs
import logging
import re
from pathlib import Path

from charset_normalizer import from_bytes

from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "euc_jp", "gb18030", "cp950", "cp949", "mac_roman"]
# Western text has only a few accents and signs, and never many in a row.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81-\x83\x86-\x89\x8d\x8f\x90\x98\x9d\xa4\xa6\xa8\xac\xaf\xb6\xb8]")
# Shift-JIS starts kana and the common kanji with bytes that other pages seldom use.
_JAPANESE = re.compile(rb"[\x81-\x98][\x40-\xfc]")
_TWO_JAPANESE = re.compile(_JAPANESE.pattern * 2)
_SAMPLE_BYTES = 1 << 16


def decoded(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The encoding is for a file that is not Unicode. Votes and scores may differ in that."""
    encoding = _unicode_form(data) or encoding
    if encoding is None:
        encoding = _code_page(data)
        log.info("%s is not Unicode, and was read as %s. If names look wrong, pass --encoding.", path, encoding)
    try:
        return data.decode(encoding)
    except LookupError as error:
        raise UserError(f"{encoding!r} is not an encoding. Try one such as cp1252 or shift_jis.") from error
    except UnicodeError as error:
        raise UserError(f"{path} is not text in {encoding}. Save it as CSV in UTF-8, or pass --encoding.") from error


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start::2].count(0) > len(data) / 4:
            return encoding
    return "utf-8" if _fits(data, "utf-8") else None


def _code_page(data: bytes) -> str:
    """A table has few words, too few for the detector alone: the two commonest pages are tried by rule."""
    words = b" ".join(dict.fromkeys(it for it in re.split(rb"[,;\t\r\n]", data) if not it.isascii()))[:_SAMPLE_BYTES]
    is_western = not _NOT_WESTERN.search(words)
    is_japanese = _TWO_JAPANESE.search(words) or (_JAPANESE.sub(b"", words).isascii() and not is_western)
    if is_japanese and _fits(data, "cp932"):
        return "cp932"
    if is_western:
        return "cp1252"
    likeliest = from_bytes(words, cp_isolation=[page for page in _CODE_PAGES if _fits(data, page)]).best()
    return likeliest.encoding if likeliest else "cp1252"


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
