"""Frames go in, in the order shown, and come out coded."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twintap.encoder import headers
from twintap.encoder.buffer import Buffer
from twintap.encoder.coded import CodedFrame, Planes, Statistics
from twintap.encoder.order import CodedPicture
from twintap.encoder.outlook import frames_to_plan, outlook
from twintap.encoder.picture import PictureCoder
from twintap.encoder.prefilter import Prefilter
from twintap.encoder.rate import RateControl
from twintap.encoder.refresh import refreshed_rows
from twintap.encoder.schedule import Turn, turns
from twintap.encoder.settings import Settings
from twintap.encoder.survey import Source, Surveyor
from twintap_probe.capture import Plane


class _Sent(NamedTuple):
    picture: CodedPicture
    data: bytes  # With its headers and its stuffing.
    vbv_delay: int
    stuffing_bytes: int


def encoded(settings: Settings, frames: Iterable[Planes]) -> Iterator[CodedFrame]:
    encoder = Encoder(settings)
    for planes in frames:
        yield from encoder.push(*planes)
    yield from encoder.finish()


class Encoder:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._surveyor, self._coder, self._prefilter = Surveyor(settings), PictureCoder(settings), Prefilter(settings)
        self._buffer = Buffer(settings)
        self._rate = RateControl(settings, self._buffer)
        self._sequence_header = headers.sequence_header(settings)
        self._waiting: dict[int, Source] = {}
        self._anchor = -1  # The last I or P frame coded.
        self._group_start = 0
        self._coded = 0
        self._frames = settings.frames or None

    def push(self, y: Plane, cb: Plane, cr: Plane) -> list[CodedFrame]:
        """Returns the frames that can now be coded. With low delay, that is this one."""
        source = self._surveyor.survey(y, cb, cr)
        self._waiting[source.index] = source
        if source.index == self._frames:  # The clip is longer than it was said to be.
            self._frames = None
        next_anchor = next(turns(self.settings, self._anchor, self._frames)).index
        return self._code_run() if source.index >= next_anchor + self.settings.lookahead_frames else []

    def finish(self) -> list[CodedFrame]:
        self._frames = self._coded + len(self._waiting)
        frames = []
        while self._waiting:
            frames += self._code_run()
        return frames

    def _code_run(self) -> list[CodedFrame]:
        """An I or P frame, and the B frames shown before it."""
        plan = list(islice(turns(self.settings, self._anchor, self._frames), frames_to_plan(self.settings)))
        run = range(self._anchor + 1, plan[0].index + 1)
        frames = [self._code_frame(plan[place:]) for place in range(len(run))]
        for index in run:
            del self._waiting[index]
        self._anchor = run[-1]
        return frames

    def _code_frame(self, plan: list[Turn]) -> CodedFrame:
        turn = plan[0]
        source = self._waiting[turn.index]
        frame, strength = self._prefilter.apply(source, self._rate.recent_quantiser)
        self._coder.start_frame(turn, frame, self._velocities(turn))
        leader = self._leading_headers(turn)
        sent = [self._send(plan, field, b"" if field else leader) for field in range(1 + self.settings.field_pictures)]
        slices, counts = np.concatenate([it.picture.slices for it in sent]), [it.picture.macroblocks for it in sent]
        statistics = Statistics(
            macroblocks={name: sum(each[name] for each in counts) for name in counts[0]},
            slice_bits=slices["bits"],
            slice_quantisers=slices["quantiser"],
            slice_fullness=slices["fullness"] / 2,
            refreshed_rows=refreshed_rows(self.settings, turn.index),
            stuffing_bytes=sum(it.stuffing_bytes for it in sent),
            scene_change=source.is_cut,
            prefilter_strength=strength,
        )
        data, planes = b"".join(it.data for it in sent), self._coder.reconstruction()
        self._coded += 1
        return CodedFrame(
            data, turn.index, self._coded - 1, turn.kind, bool(leader), sent[0].vbv_delay, planes, statistics
        )

    def _send(self, plan: list[Turn], field: int, leader: bytes) -> _Sent:
        """Codes a picture, and passes it through the decoder's buffer."""
        settings, turn = self.settings, plan[0]
        ahead = outlook(settings, self._buffer, plan, field, self._coded, self._frames)
        kind, is_cut = ahead.kinds[0], not field and self._has_new_scene(turn)
        picture = self._rate.code(ahead, is_cut, partial(self._coder.code, kind, bool(field)))
        delay = self._buffer.delay_ticks(len(leader) + headers.START_CODE_BYTES)
        header = headers.picture_header(
            kind, turn.index - self._group_start, delay, picture.coding, settings.interlaced
        )
        data = leader + header + picture.slice_data
        stuffing = self._buffer.take(len(data), self._coded + 1 == self._frames and field == settings.field_pictures)
        return _Sent(picture, data + bytes(stuffing), delay, stuffing)

    def _has_new_scene(self, turn: Turn) -> bool:
        """Whether it is a P frame whose reference belongs to another scene."""
        since_reference = (self._waiting[index] for index in range(turn.past + 1, turn.index + 1))
        return turn.kind == "P" and not self.settings.plain_tm5 and any(each.is_cut for each in since_reference)

    def _leading_headers(self, turn: Turn) -> bytes:
        if turn.kind != "I":
            return self._sequence_header if self.settings.low_delay else b""
        self._group_start = first = turn.past + 1
        return self._sequence_header + headers.group_header(self.settings, first, is_closed=first == turn.index)

    def _velocities(self, turn: Turn) -> Iterator[NDArray[np.float32]]:
        """The mean over the frames between this one and each reference."""
        for first, last in ((turn.past, turn.index), (turn.index, turn.future)):
            if first < last:
                yield np.mean([self._waiting[index + 1].velocities for index in range(first, last)], axis=0)
