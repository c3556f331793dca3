"""The endless demo: what each switch does to the signal, and the whole of it as a visitor meets it."""

import os
import re
import signal
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from support import TWINTAP, refusal
from support.live import Process, wait_for
from twintap.bench.demo.endless import feeds_of, switches_for
from twintap.bench.programme import Programme
from twintap_probe.capture import Picture

RATE, SAMPLES = 25, 48000
ON, OFF = slice(4, 5), slice(9, 10)  # Seconds. A switch is thrown at 1 s and at 5 s, and codecs look ahead.


def watch(switch=None):
    """Each second's frames and samples at the viewer."""
    switches = switches_for(picture=True, sound=True)
    feeds = feeds_of(Programme(11, width=320, height=180, rate=RATE), switches, lambda datagram, time: True)
    frames, samples = [], []
    for capture in feeds["viewer"]:
        (frames if isinstance(capture, Picture) else samples).append(capture)
        if switch:
            switches[switch].on = 1 <= capture.time < 5
    assert [frame.number for frame in frames] == list(range(len(frames)))
    luma, left = np.array([frame.luma for frame in frames]), np.concatenate([each.samples[:, 0] for each in samples])
    return luma[: 10 * RATE].reshape(10, RATE, -1).astype(np.float32), left[: 10 * SAMPLES].reshape(10, -1).astype(
        float
    )


@pytest.fixture(scope="module")
def clean():
    return watch()


def psnr_db(got, wanted):
    return 10 * np.log10(255**2 / max(np.mean((got - wanted) ** 2), 1e-9))


EFFECTS = {
    "freeze": lambda luma, sound, was, heard: np.ptp(luma, axis=1).max() == 0,
    "black": lambda luma, sound, was, heard: luma.max() == 16,
    "silence": lambda luma, sound, was, heard: not sound.any(),
    "low_bit_rate": lambda luma, sound, was, heard: 15 < psnr_db(luma, was) < 27,
    "lip_sync": lambda luma, sound, was, heard: np.array_equal(sound[0, 9600:], heard[0, :-9600]),
    "loudness": lambda luma, sound, was, heard: 20 * np.log10(sound.std() / heard.std()) == pytest.approx(-5, abs=0.01),
    "wrong_programme": lambda luma, sound, was, heard: (
        psnr_db(luma, was) < 16 and np.corrcoef(sound, heard)[0, 1] < 0.3
    ),
}


@pytest.mark.parametrize("switch", EFFECTS)
def test_a_switch_spoils_the_signal_only_while_it_is_on(switch, clean):
    luma, sound = watch(switch)
    assert EFFECTS[switch](luma[ON], sound[ON], clean[0][ON], clean[1][ON])
    assert psnr_db(luma[OFF], clean[0][OFF]) > 36
    assert np.array_equal(sound[OFF], clean[1][OFF])


@pytest.fixture
def demo(tmp_path):
    """With a screen, on which a script stands in for the user's browser."""
    (browser := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > "{tmp_path}/opened"\n')
    browser.chmod(0o755)
    (tmp_path / "temporary").mkdir()
    env = {**os.environ, "DISPLAY": ":none", "BROWSER": str(browser), "TMPDIR": str(tmp_path / "temporary")}
    heeding_ctrl_c = ("env", "--default-signal=INT")  # A test that runs in the background inherits deafness to it.
    with ExitStack() as stack:
        process = Process([*heeding_ctrl_c, *TWINTAP, "demo", "--forever"], tmp_path / "demo.log", env=env)
        stack.callback(process.kill)
        stack.callback(process.stop)
        yield process


def test_faults_switched_on_the_page_reach_the_wall_and_the_charts(demo, visitor, tmp_path):
    url = demo.says(r"http://[\d.:]+")[0]
    wait_for(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text().strip() == url)
    page = visitor.open(url)
    home, stream = (page.get_by_role("listitem").filter(has_text=name) for name in ("at home", "Pseudo-PSNR"))
    expect(home).to_contain_text(re.compile(r"Good.*Picture \d+\.\d\sdB"))
    expect(stream).to_contain_text("100.0 dB")

    page.get_by_role("switch", name="Packet loss").click()
    expect(page.get_by_role("switch", checked=True)).to_have_text("Packet loss")
    expect(stream).to_contain_text("Transport")
    expect(home).to_contain_text(re.compile("Picture quality.*uplink → viewer"))
    page.get_by_role("switch", name="Silent probe").click()
    home.click()
    expect(page.locator("figcaption h3")).to_contain_text(["Picture PSNR", "Lost packets", "Sound PSNR"])
    expect(page.locator("[data-chart='Lost packets'] .readout")).to_have_text(re.compile(r"^[1-9][\d,]* in all"))
    expect(page.locator("#present")).to_contain_text("Probe silent")
    expect(page.locator(".meters")).to_contain_text(re.compile(r"score\u2013.*VMAF\u2013.*Picture PSNRno data"))

    quality = page.locator("#past").get_by_role("row").filter(has_text="Picture quality").first

    def offers_recordings():
        quality.get_by_role("button", name="Show").dispatch_event("click")
        page.wait_for_timeout(1200)
        return quality.locator("[download]").count()

    wait_for(offers_recordings)
    with page.expect_download() as download:
        quality.locator("[download]").first.click()
    assert Path(download.value.suggested_filename).suffix == ".tap" and download.value.path().stat().st_size > 1000

    page.locator("#facts").get_by_role("link", name="Demo multiplex").click()
    expect(page.get_by_role("row", name="Continuity count error")).to_contain_text(re.compile("error[^1-9]*[1-9]"))
    expect(page.locator(".meters")).to_contain_text(re.compile(r"MDI[\d,]+:\d+"))
    page.close()

    demo.popen.send_signal(signal.SIGINT)
    assert demo.popen.wait(60) == 0
    assert list((tmp_path / "temporary").iterdir()) == []


def test_an_endless_run_has_no_summary_and_no_length():
    assert "--seconds" in refusal(TWINTAP, "demo", "--forever", "--json")
    assert "not allowed" in refusal(TWINTAP, "demo", "--forever", "--seconds", "5")
