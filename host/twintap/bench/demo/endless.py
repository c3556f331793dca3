"""A run without end: a clean chain of two hops, with faults to switch into it.

studio -> contribution -> uplink -> MPEG-2 over RTP, which is monitored too -> receiver -> viewer
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from twintap.bench.chain import through
from twintap.bench.demo.host import ANY_PORT, MOST_LINES, RX, TX, Host
from twintap.bench.demo.network import cable, free_endpoint, tapped
from twintap.bench.demo.probes import Point
from twintap.bench.demo.switches import LateSound, Switch, switch_routes
from twintap.bench.feed import Stage
from twintap.bench.playout import play_out
from twintap.bench.stages.analogue import AnalogueSound
from twintap.bench.stages.codec import PictureCodec, SoundCodec
from twintap.bench.stages.faults import Black, Freeze, Silence
from twintap.bench.stages.foreign import OtherProgramme
from twintap.bench.stages.transport import lossy
from twintap.monitor.plan import Plan
from twintap.stream.settings import StreamSettings
from twintap_probe.capture import Capture, Picture, Source

UPLINK = "uplink"
_NAMES = {UPLINK: "Demo TV, contribution", RX: "Demo TV, at home"}
_FOR_EVER_S = 1e9
_QUEUED_CAPTURES = 90  # A little over a second, which is how long a switch takes to act.
_LOSS = 0.05
_AT_THE_RECEIVER: dict[str, Stage] = {
    "wrong_programme": OtherProgramme(at=0, length=None),
    "lip_sync": LateSound(0.2),
    "loudness": AnalogueSound(gain=-8),
    "freeze": Freeze(at=0, length=None),
    "black": Black(at=0, length=None),
    "silence": Silence(at=0, length=None),
}


class _Looped:
    """A source that starts again at its end."""

    def __init__(self, open_source: Callable[[], Source]) -> None:
        self._open, self._source = open_source, open_source()
        self.has_picture, self.has_sound = self._source.has_picture, self._source.has_sound

    def __iter__(self) -> Iterator[Capture]:
        end_s = 0.0
        while True:
            start_s = end_s
            for capture in self._source:
                yield (moved := replace(capture, time=start_s + capture.time))
                end_s = max(end_s, moved.time + 1 / moved.rate if isinstance(moved, Picture) else moved.ready_at)
            self._source = self._open()


def _switches(picture: bool, sound: bool) -> dict[str, Switch]:
    """Those that a programme with these streams can show."""
    table = {
        "freeze": (picture, "The viewer's picture stands still"),
        "black": (picture, "The viewer's picture is black"),
        "silence": (sound, "The viewer's sound is muted"),
        "packet_loss": (picture, f"{_LOSS:.0%} of the datagrams from the uplink to the viewer are lost"),
        "low_bit_rate": (picture, "The contribution to the uplink is squeezed into 50 kbps of H.264"),
        "lip_sync": (picture and sound, "The viewer's sound is 200 ms late"),
        "loudness": (sound, "The viewer's sound is 8 dB down"),
        "wrong_programme": (True, "The viewer gets another programme"),
        "silent_probe": (True, "The viewer's probe loses its link to the monitor"),
    }
    return {name: Switch(effect) for name, (applies, effect) in table.items() if applies}


@contextmanager
def start_endless(open_source: Callable[[], Source]) -> Iterator[Host]:
    source = _Looped(open_source)
    switches, tap, loses = _switches(source.has_picture, source.has_sound), free_endpoint(), lossy(_LOSS)
    stream = StreamSettings(name="Demo TV stream", url=f"rtp://{tap}", carries={f"{UPLINK}:{RX}": None})
    plan = Plan([ANY_PORT], [(TX, UPLINK), (UPLINK, RX)], names=_NAMES, streams=[stream] if source.has_picture else [])

    def switched(stages: dict[str, Stage]) -> list[Stage]:
        return [switches[name].gating(stage) for name, stage in stages.items() if name in switches]

    def arrives(datagram: bytes, time: float) -> bool:
        return not switches["packet_loss"].on or loses(datagram, time)

    with ExitStack() as stack:
        host = Host(stack, plan, [switch_routes(switches)])
        network = stack.enter_context(tapped(arrives, tap))
        viewer_link = stack.enter_context(cable(host.link, switches["silent_probe"]))
        at_studio, sent = play_out(source, _FOR_EVER_S, MOST_LINES).split()
        starved = switched({"low_bit_rate": PictureCodec("libx264", 50e3)})
        at_uplink, sent = through([PictureCodec(rate=8e6), SoundCodec(rate=384e3), *starved], sent).split()
        at_viewer = through([SoundCodec(), *switched(_AT_THE_RECEIVER)], PictureCodec().over(network, sent))
        points = [
            Point(TX, at_studio, host.link, 0.0),
            Point(UPLINK, at_uplink, host.link, 1.0),
            Point(RX, at_viewer, viewer_link, 1.5),
        ]
        host.start(points, _QUEUED_CAPTURES)
        yield host
