"""Puts together the probe that a configuration describes, and runs it."""

from contextlib import ExitStack, closing, suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from twintap_probe.capture import Source
from twintap_probe.config import Config
from twintap_probe.devices.source import DeviceSource
from twintap_probe.errors import UserError
from twintap_probe.feeds import DeviceFeed, Feed, Player
from twintap_probe.links import open_probe_link
from twintap_probe.links.recording import RecordingWriter
from twintap_probe.probe import Probe
from twintap_probe.run import LiveRun, play
from twintap_probe.spool import Spool

if TYPE_CHECKING:
    from twintap_probe.media import MediaSource

_OLDEST_PYAV = 16


def launch(config: Config, overwrite: bool = False, patient: bool = False) -> None:
    """A patient probe waits for a link that it cannot open yet."""
    if isinstance(config.link, Path):
        _record(config, config.link, overwrite)
        return
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        link = stack.enter_context(closing(open_probe_link(config.link, config.name, config.key, patient)))
        source: Source
        feed: Feed
        if config.input is None:
            source = devices = stack.enter_context(DeviceSource(config.picture, config.sound))
            feed = DeviceFeed(devices)
        else:
            source = media = open_media(config.input)
            feed = Player(media, media.is_live, media.opening_s)
        LiveRun(Probe(config.name, source, config.key, Spool(config.link.bytes_per_s)), link, feed).run()


def open_media(location: str) -> "MediaSource":
    """A probe with capture devices does without PyAV."""
    try:
        release = int(metadata.version("av").partition(".")[0])
    except metadata.PackageNotFoundError:
        release = 0
    if release < _OLDEST_PYAV:
        raise UserError(
            f"Files and streams need PyAV {_OLDEST_PYAV} or later. "
            "Install twintap with pip, which brings it, or capture from devices."
        )
    from twintap_probe.media import MediaSource

    return MediaSource(location)


def _record(config: Config, path: Path, overwrite: bool) -> None:
    assert config.input is not None
    source = open_media(config.input)
    if not source.is_live and path.exists() and path.samefile(config.input):
        raise UserError(f"{path} is the input. Give the recording another name.")
    with RecordingWriter(path, overwrite) as recording:
        for packet in play(Probe(config.name, source, config.key), source):
            recording.write(packet)
