"""Faults as the API and the terminal show them."""

import io
import re

import pytest
from plant import Signal, Watch
from rich.console import Console

from twintap.cli.live import paths_table


@pytest.fixture(scope="module")
def watch():
    """The second hop goes black, and later carries another programme. The third makes the sound late."""
    a = Signal.source(30)
    b = a.snow(42).hiss(60).sound(lambda samples: samples / 2)
    c = b.luma(lambda luma: 0 * luma + 16, 9, 14).other_programme(18, 24)
    return Watch("a:[b] [b]:c [b]:d", a=(a, 0), c=(c, 0.6), d=(b.sound_later(100), 0.4), **{"[b]": (b, 0.2)})


def shown(watch, now, width=200, height=50):
    out = Console(file=io.StringIO(), width=width, height=height)
    out.print(paths_table([watch.at(rx, now) for rx in ("[b]", "c", "d")], screen=out))
    return re.sub(" +", " ", out.file.getvalue())


def test_a_fault_is_listed_while_it_lasts(watch):
    kinds = [[fault["kind"] for fault in watch.at("c", now)["video"]["faults"]] for now in (9, 14, 18, 24, 30)]
    assert kinds == [[], ["black"], [], ["wrong_programme"], []]
    assert watch.at("c", 14)["sound_late_ms"] is None


def test_another_programme_is_one_event_and_has_no_figures(watch):
    [event] = watch.events("c", "wrong_programme")
    assert event["stream"] == "both"
    assert (event["rx_time_s"], event["rx_time_s"] + event["duration_s"]) == pytest.approx((18.6, 24.6), abs=1.5)
    entry = watch.at("c", 24)
    assert [entry[stream][key] for stream in ("video", "audio") for key in ("psnr_db", "delay_ms")] == [None] * 4
    assert entry["first_bad_hop"] == {"tx": "[b]", "rx": "c"}


def test_the_table_shows_faults_corrections_lip_sync_and_hops(watch):
    table = shown(watch, 14.3)
    assert re.search(r"a:\[b\] picture locked 4\d\.\d dB 200\.0 ms", table)
    assert re.search(r"sound locked \d\d\.\d dB 200\.0 ms gain -6\.0\d dB", table)
    assert re.search(r"black for \d\.\d s", table)
    assert re.search(r"hop bad first bad: \[b\]:c, picture: black, measured against a", table)
    assert re.search(r"lip sync late \+100\.0 ms outside EBU R37 for \d+ s", table)


def test_a_narrow_terminal_cuts_notes_and_loses_no_path(watch):
    table = shown(watch, 14.3, width=66, height=19)
    assert len(table.splitlines()) < 19
    assert "black for" in table and "[b]:d picture" in table


def test_a_short_terminal_keeps_the_paths_in_trouble(watch):
    table = shown(watch, 8, height=12)
    assert "1 of 3 paths" in table and "[b]:d picture" in table
