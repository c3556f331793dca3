"""Tests' folders, their servers, and a subject who follows a script. Its votes are test data and no more."""

import csv
import signal
from contextlib import contextmanager

from playwright.sync_api import expect

from twintap.cli import main
from twintap.viewing.app import create_app
from twintap.viewing.design import trials_of
from twintap.viewing.manifest import Manifest, Stimulus
from twintap.viewing.methods import Method
from twintap.viewing.panel import open_panel
from twintap.web.access import Access
from twintap.web.server import serving_app
from twintap.web.settings import Http

SMALL = {"viewport": {"width": 701, "height": 561}}  # Odd, so that the middle falls between two pixels.


def command(*args):
    """In this process, which is much quicker. Returns the exit status."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        return main(list(map(str, args)))
    finally:
        signal.signal(signal.SIGTERM, before)


def make(folder, *args):
    assert command("viewing", "make", folder, *args) == 0
    return folder


def file_of(folder, name):
    return folder / "stimuli" / Manifest.model_validate_json((folder / "manifest.json").read_text()).by_name[name].file


def rows_of(file):
    with file.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def on_paper(method, sources=2, conditions=2, training=1, seed=1):
    """A manifest whose stimuli are only a few bytes each."""
    names = [(f"s{s}", f"c{c}" if c else "reference") for s in range(sources) for c in range(conditions + 1)]
    stimuli = [
        Stimulus(name=f"{s}/{c}", source=s, condition=c, recipe="", file=f"{n}.mp4", bytes=n + 10, seconds=10)
        for n, (s, c) in enumerate(names)
    ]
    trials = trials_of(Method(method), stimuli)
    return Manifest(
        method=method, media="both", seed=seed, pause_s=3, stimuli=stimuli, training=trials[:training], trials=trials
    )


def laid_down(folder, manifest):
    (folder / "stimuli").mkdir(parents=True)
    for number, stimulus in enumerate(manifest.stimuli):
        (folder / "stimuli" / stimulus.file).write_bytes(bytes([number]) * stimulus.bytes)
    (folder / "manifest.json").write_text(manifest.model_dump_json())
    return folder


@contextmanager
def served(folder, **settings):
    http = Http(listen="127.0.0.1:0", **settings)
    with open_panel(folder) as panel, serving_app(create_app(panel, Access(http)), http) as url:
        yield url


def begin(page, name):
    page.get_by_label("Your name or code").fill(name)
    page.keyboard.press("Enter")


def says(page, words):
    expect(page.get_by_text(words)).to_be_visible()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
