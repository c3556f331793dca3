"""Times as people type them, and as they are written: ISO 8601, in UTC."""

import re
from datetime import UTC, datetime, timedelta

from twintap.alarms.alarm import iso as iso_ms
from twintap_probe.errors import UserError

__all__ = ["check_period", "iso", "iso_ms", "lasting", "parse_time", "plain"]

LAST_SECOND = int(datetime(2200, 1, 1, tzinfo=UTC).timestamp())

_EPOCH = datetime.fromtimestamp(0, UTC)
_DAY_S = 86_400
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), _DAY_S),
    **dict.fromkeys(("w", "week", "weeks"), 7 * _DAY_S),
}
_AMOUNT = r"(\d{1,10}(?:\.\d{1,6})?) ?([a-z]+)"
_AGO = re.compile(rf"(?:now ?)?-? ?((?:{_AMOUNT} ?){{1,5}}?)(?:ago)?")
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?)(?:[ t](\d\d?)(:.*))?)?")
_DAY_WITH_ZONE = re.compile(r"^(\d{4}-\d\d?-\d\d?) ?(z|[+-]\d\d(?::?\d\d)?)$")
_HELP = "Give a date (2026-03-01), a time (2026-03-01T14:30, in UTC unless it has an offset) or a time ago (24h)."


def iso(second: int) -> str:
    return f"{_EPOCH + timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ}"


def plain(iso_time: str) -> str:
    """For people, under a heading that says UTC."""
    return iso_time[:19].replace("T", " ")


def lasting(seconds: float) -> str:
    if seconds < 59.5:
        return f"{round(seconds, 2 if seconds < 1 else 1):g} s"
    minutes, whole_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = zip((*divmod(hours, 24), minutes, whole_s), ("d", "h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def parse_time(text: str, now: float) -> int:
    """Unix seconds. A date is its first second. Day-first and month-first dates are refused, as they may be either."""
    second = _second(" ".join(text.lower().split()), int(now)) if len(text) <= 64 else None
    if second is None:
        raise UserError(f"Cannot read {text[:64]!r} as a time. {_HELP}")
    if not 0 <= second <= LAST_SECOND:
        raise UserError(f"{text!r} is not between 1970 and 2200.")
    return second


def check_period(since: int, until: int) -> None:
    if not (0 <= since <= LAST_SECOND and 0 <= until <= LAST_SECOND):
        raise UserError("The period must lie between 1970 and 2200.")
    if until <= since:
        raise UserError(f"The period must end after it starts, but it runs from {iso(since)} to {iso(until)}.")


def _second(text: str, now: int) -> int | None:
    if text in (days := {"yesterday": -1, "today": 0, "tomorrow": 1}):
        return (now // _DAY_S + days[text]) * _DAY_S
    if text == "now":
        return now
    if re.fullmatch(r"@\d{1,12}|\d{10}", text):
        return int(text.lstrip("@"))
    if ago := _AGO.fullmatch(text.removesuffix(" ago")):
        amounts = re.findall(_AMOUNT, ago[1])
        if all(unit in _UNITS_S for _, unit in amounts):
            return now - round(sum(float(number) * _UNITS_S[unit] for number, unit in amounts))
    text = re.sub(r" ?(utc|gmt)$", "z", text)
    text = _DAY_WITH_ZONE.sub(r"\1t00:00\2", text)  # Python would take the offset for a time of day.
    if date := _DATE.fullmatch(text):
        year, month, day, hour, rest = date.groups()
        text = (
            f"{year}-{month:0>2}-{day or 1:0>2}t{hour or 0:0>2}{(rest or ':00').replace(' +', '+').replace(' -', '-')}"
        )
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
