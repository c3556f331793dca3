"""A transport stream's checks and picture scores together, for files and live streams alike."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from twintap.mpeg2.results import METHODS
from twintap.stream.exposure import Exposure
from twintap.stream.scorer import Scored, Scorer
from twintap.stream.sizer import Sizer
from twintap.transport.continuity import Flow
from twintap.transport.demux import Demux, Video
from twintap.transport.limits import MAX_PROGRAMMES, PID_TIMEOUT_S
from twintap.transport.packets import Packets
from twintap.transport.tables import MPEG_VIDEO, Programme
from twintap.transport.tally import Tally
from twintap_probe.errors import UserError

MAX_SCORED = 64  # Programmes in one stream.

_MOST_PIDS = 64  # That a programme is remembered to have had.


@dataclass(frozen=True)
class Choices:
    method: str = METHODS[0]
    programmes: Collection[int] = ()  # Those to score; all if empty.
    pid_timeout_s: float = PID_TIMEOUT_S
    packet_layer: bool = True  # Whether to gather what that estimate needs.
    picture_size: tuple[int, int] | None = None  # For it, where the video does not tell.


@dataclass
class Found:
    """Over some time."""

    tally: Tally = field(default_factory=Tally)
    pictures: list[Scored] = field(default_factory=list)
    scrambled: set[int] = field(default_factory=set)  # Programmes whose video was.
    gaps: list[tuple[float, int]] = field(default_factory=list)  # A time, and the packets of any PID missing there.


@dataclass
class Service:
    """A programme as it was last described."""

    programme: Programme
    name: str | None = None
    pids: set[int] = field(default_factory=set)  # Those that it had before, too.
    scorer: Scorer | None = None
    refusal: str | None = None  # Why it can have no scorer.
    exposure: Exposure = field(default_factory=Exposure)
    sizer: Sizer | None = None

    @property
    def picture_size(self) -> tuple[int, int] | None:
        if self.scorer and (sequence := self.scorer.analyser.sequence):
            return sequence.width, sequence.height
        return self.sizer.size if self.sizer else None

    def why_no_score(self, is_scrambled: bool) -> str | None:
        """None if nothing stands in the way."""
        video = self.programme.video
        if self.programme.components is None:
            return "the programme's PMT has not come"
        if video is None:
            return "the programme has no video"
        if video.codec not in MPEG_VIDEO:
            return f"the video is {video.codec}, and only MPEG-2 is scored"
        if is_scrambled:
            return "the video is scrambled"
        return self.scorer.analyser.unavailable if self.scorer else self.refusal


class Analysis:
    def __init__(self, choices: Choices, is_live: bool = False) -> None:
        self.choices, self._is_live = choices, is_live
        self.services: dict[int, Service] = {}  # Also those that have left.
        self.numbers: set[int] = set()  # Of every programme in the latest PAT, chosen or not.
        self.demux = Demux(self._wants_video, choices.pid_timeout_s, self._is_live)
        self._now = math.nan

    def feed(self, packets: Packets, found: Found) -> None:
        if len(packets):
            self._now = float(packets.time[-1])
            self._score(self.demux.feed(packets, found.tally), found)
            directory, flow = self.demux.directory, self.demux.flow
            found.gaps += zip(packets.time[flow.gap > 0].tolist(), flow.gap[flow.gap > 0].tolist(), strict=True)
            self.numbers = set(directory.programmes) if directory.has_pat else self.numbers
            for number, programme in directory.programmes.items():
                if service := self._describe(programme):
                    service.name = directory.names.get(number, service.name)
            if self.choices.packet_layer:
                self._expose(packets, flow)

    def finish(self, found: Found) -> None:
        """The capture ends here. Packets that are fed afterwards begin another."""
        self._score(self.demux.finish(found.tally), found)
        self.demux = Demux(self._wants_video, self.choices.pid_timeout_s, self._is_live)
        for service in self.services.values():
            service.exposure.interrupt()

    def _expose(self, packets: Packets, flow: Flow) -> None:
        for number, service in self.services.items():
            if number in self.numbers and (video := service.programme.video):
                service.exposure.feed(packets, flow, video.pid)
            else:
                service.exposure.interrupt()

    def _score(self, videos: list[Video], found: Found) -> None:
        for number, piece in videos:
            if piece.is_scrambled:
                found.scrambled.add(number)
            if (service := self.services.get(number)) and service.scorer:
                found.pictures += service.scorer.feed(piece, self._now)
            elif service and service.sizer:
                service.sizer.feed(piece)

    def _describe(self, programme: Programme) -> Service | None:
        number, chosen = programme.number, self.choices.programmes
        if number not in self.services and len(self.services) < MAX_PROGRAMMES and (number in chosen or not chosen):
            self.services[number] = Service(programme, pids=programme.pids)
        service = self.services.get(number)
        if service and programme is not service.programme and programme.components is not None:
            service.programme = programme
            service.pids = programme.pids | (service.pids if len(service.pids) < _MOST_PIDS else set())
        return service

    def _wants_video(self, programme: Programme) -> bool:
        if not ((video := programme.video) and (service := self._describe(programme))):
            return False
        if video.codec in MPEG_VIDEO and self._has_scorer(service):
            return True
        if self.choices.packet_layer and not service.scorer:
            service.sizer = service.sizer or Sizer(video.codec)
            return service.sizer.wants_more
        return False

    def _has_scorer(self, service: Service) -> bool:
        if not (service.scorer or service.refusal):
            try:
                if sum(it.scorer is not None for it in self.services.values()) >= MAX_SCORED:
                    raise UserError(f"only {MAX_SCORED} programmes of a stream are scored")
                service.scorer = Scorer(service.programme.number, self.choices.method)
            except UserError as error:
                service.refusal = str(error).rstrip(".")
        return service.scorer is not None
