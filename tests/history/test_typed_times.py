from datetime import datetime

import pytest
from desk import START
from hypothesis import given
from hypothesis import strategies as st

from twintap.history.times import parse_time
from twintap_probe.errors import UserError


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((it, "03-01T00:00:00") for it in ("2026-03-01", " 2026/3/1 ", "20260301", "2026-03", "@1772323200")),
        *((it, "03-01T09:30:00") for it in ("2026-03-01 9:30", "2026-03-01t09:30:00.9z", "2026-03-01 09:30 UTC")),
        *((it, "03-01T09:30:00") for it in ("2026-03-01T10:30+01:00", "2026-03-01 04:30:00 -0500")),
        *(("2026-03-02+01:00", "03-01T23:00:00"), ("2026-03-01 UTC", "03-01T00:00:00")),
        *((it, "03-09T12:00:00") for it in ("24h", "1d", "-24H", "1 day ago", "now-1440m", "23h 60min")),
        *(("1.5h", "03-10T10:30:00"), ("now", "03-10T12:00:00"), ("Yesterday", "03-09T00:00:00")),
    ],
)
def test_times_are_read_as_people_type_them(typed, meant):
    now, expected = (datetime.fromisoformat(f"2026-{it}Z").timestamp() for it in ("03-10T12:00:00", meant))
    assert parse_time(typed, now) == expected


@pytest.mark.parametrize(
    "typed", ["", "24", "2026", "14:30", "3/1/2026", "2026-02-30", "1 month", "2026-03-01 9:30 CET"]
)
def test_a_time_that_could_be_misread_is_refused(typed):
    with pytest.raises(UserError):
        parse_time(typed, START)


@given(st.text("0123456789-:+.TZdh @", max_size=30) | st.text())
def test_any_text_is_a_time_or_is_refused(typed):
    try:
        assert 0 <= parse_time(typed, START) < 2**33
    except UserError as error:
        assert "1970" in str(error) or "Give a date" in str(error)
