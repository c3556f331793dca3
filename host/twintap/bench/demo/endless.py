"""A run without end: a clean chain of two hops, with faults to switch into it.

studio -> uncompressed contribution -> uplink -> MPEG-2 over RTP, which is monitored too -> receiver -> viewer
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from twintap.alarms import Rules
from twintap.bench.chain import open_clip, through
from twintap.bench.demo.host import ANY_PORT, RX, TX, Host
from twintap.bench.demo.network import cable, free_endpoint, tapped
from twintap.bench.demo.probes import Point
from twintap.bench.demo.switches import LateSound, Switch, switch_routes
from twintap.bench.feed import Feed, Stage
from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.analogue import AnalogueSound
from twintap.bench.stages.codec import PictureCodec, SoundCodec
from twintap.bench.stages.faults import Black, Freeze, Silence
from twintap.bench.stages.foreign import OtherProgramme
from twintap.bench.stages.transport import Network, Transport, lossy
from twintap.monitor.plan import Plan
from twintap.stream.settings import StreamSettings
from twintap_probe.capture import Capture, Picture, Source
from twintap_probe.links.address import Endpoint

UPLINK = "uplink"
_NAMES = {UPLINK: "Demo TV, contribution", RX: "Demo TV, at home"}
_WIDTH, _HEIGHT = 320, 180  # Nobody sees the picture, and a small machine must never fall behind.
_FOR_EVER_S = 1e9
_LEAD_S = 1.5  # The chain works this far ahead, so a switch takes as long to act.
_HOP_S = 0.5
_LOSS = 0.05
_AT_THE_RECEIVER: dict[str, Stage] = {
    "wrong_programme": OtherProgramme(at=0, length=None),
    "lip_sync": LateSound(0.2),
    "loudness": AnalogueSound(gain=-5),
    "freeze": Freeze(at=0, length=None),
    "black": Black(at=0, length=None),
    "silence": Silence(at=0, length=None),
}

# A thread on a busy desktop cannot keep a multiplexer's time, so lateness alone is no alarm.
_STREAM_RULES = Rules.model_validate({"transport_warning": {"enabled": False}})


class _Looped:
    """A clip that starts again at its end."""

    def __init__(self, file: str) -> None:
        self._file, self._source = file, open_clip(file)
        self.has_picture, self.has_sound = self._source.has_picture, self._source.has_sound

    def __iter__(self) -> Iterator[Capture]:
        end_s = 0.0
        while True:
            start_s = end_s
            for capture in self._source:
                yield (moved := replace(capture, time=start_s + capture.time))
                end_s = max(end_s, moved.time + 1 / moved.rate if isinstance(moved, Picture) else moved.ready_at)
            self._source = open_clip(self._file)


def switches_for(picture: bool, sound: bool) -> dict[str, Switch]:
    """Those that a programme with these streams can show."""
    table = {
        "freeze": (picture, "The viewer's picture stands still"),
        "black": (picture, "The viewer's picture is black"),
        "silence": (sound, "The viewer's sound is muted"),
        "packet_loss": (picture, f"{_LOSS:.0%} of the datagrams from the uplink to the viewer are lost"),
        "low_bit_rate": (picture, "The contribution to the uplink is squeezed into 20 kbps of H.264"),
        "lip_sync": (picture and sound, "The viewer's sound is 200 ms late"),
        "loudness": (sound, "The viewer's sound is 5 dB down"),
        "wrong_programme": (True, "The viewer gets another programme"),
        "silent_probe": (True, "The viewer's probe loses its link to the monitor"),
    }
    return {name: Switch(effect) for name, (applies, effect) in table.items() if applies}


def feeds_of(source: Source, switches: dict[str, Switch], network: Network) -> dict[str, Feed]:
    """What each probe sees."""

    def switched(stages: dict[str, Stage], feed: Feed) -> Feed:
        return through([switches[name].gating(stage) for name, stage in stages.items() if name in switches], feed)

    encoding = PictureCodec().encoding
    encoding = replace(encoding, container_options={**encoding.container_options, "pcr_period": "20"})
    at_studio, sent = play_out(source, _FOR_EVER_S, _HEIGHT).split()
    at_uplink, sent = switched({"low_bit_rate": PictureCodec("libx264", 20e3)}, sent).split()
    received = SoundCodec()(sent.with_pictures(Transport(encoding, network).pictures))
    return {TX: at_studio, UPLINK: at_uplink, RX: switched(_AT_THE_RECEIVER, received)}


def _plan(tap: Endpoint | None) -> Plan:
    plan = Plan([ANY_PORT], [(TX, UPLINK), (UPLINK, RX)], names=_NAMES)
    if tap is None:
        return plan
    stream = StreamSettings(name="Demo multiplex", url=f"rtp://{tap}", carries={f"{UPLINK}:{RX}": None})
    return replace(plan, streams=[stream], stream_rules={stream.name: _STREAM_RULES})


@contextmanager
def start_endless(file: str | None) -> Iterator[Host]:
    source: Source = _Looped(file) if file else Programme(_FOR_EVER_S, width=_WIDTH, height=_HEIGHT)
    switches, tap, survives = switches_for(source.has_picture, source.has_sound), free_endpoint(), lossy(_LOSS)

    def arrives(datagram: bytes, time: float) -> bool:
        return not switches["packet_loss"].on or survives(datagram, time)

    with ExitStack() as stack:
        host = Host(stack, _plan(tap if source.has_picture else None), [switch_routes(switches)])
        feeds = feeds_of(source, switches, stack.enter_context(tapped(arrives, tap)))
        links = {TX: host.link, UPLINK: host.link, RX: stack.enter_context(cable(host.link, switches["silent_probe"]))}
        host.start([Point(name, feeds[name], links[name], hops * _HOP_S) for hops, name in enumerate(feeds)], _LEAD_S)
        yield host
