"""Frames go in, in the order shown, and come out coded."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from twintap.encoder import headers
from twintap.encoder.buffer import Buffer
from twintap.encoder.coded import CodedFrame, Statistics
from twintap.encoder.picture import CodedPicture, PictureCoder
from twintap.encoder.prefilter import Prefilter
from twintap.encoder.rate import RateControl
from twintap.encoder.refresh import refreshed_rows
from twintap.encoder.schedule import Turn, turns
from twintap.encoder.settings import Settings
from twintap.encoder.survey import Source, Surveyor
from twintap_probe.capture import Plane

_LEAST_HORIZON, _MOST_HORIZON, _LOW_DELAY_HORIZON = 8, 30, 15  # Frames over which the bits are shared out.
_MOST_HEADER_BITS = 400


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
        self._frames: int | None = None  # How many there are, once that is known.

    def push(self, y: Plane, cb: Plane, cr: Plane) -> list[CodedFrame]:
        """Returns the frames that can now be coded. With low delay, that is this one."""
        source = self._surveyor.survey(y, cb, cr)
        self._waiting[source.index] = source
        next_anchor = next(turns(self.settings, self._anchor, None)).index
        return self._code_run() if source.index >= next_anchor + self.settings.lookahead_frames else []

    def finish(self) -> list[CodedFrame]:
        self._frames = self._coded + len(self._waiting)
        frames = []
        while self._waiting:
            frames += self._code_run()
        return frames

    def _code_run(self) -> list[CodedFrame]:
        """An I or P frame, and the B frames shown before it."""
        plan = self._plan()
        anchor = plan[0].index
        frames = [self._code_frame(plan[place:]) for place in range(anchor - self._anchor)]
        for index in range(self._anchor + 1, anchor + 1):
            del self._waiting[index]
        self._anchor = anchor
        return frames

    def _plan(self) -> list[Turn]:
        """Far enough ahead to share out the bits, and to keep some for the next I picture."""
        ahead = _LOW_DELAY_HORIZON if self.settings.low_delay else self.settings.gop_frames + _MOST_HORIZON
        return list(islice(turns(self.settings, self._anchor, self._frames), ahead + self.settings.b_frames))

    def _code_frame(self, plan: list[Turn]) -> CodedFrame:
        settings, turn = self.settings, plan[0]
        source = self._waiting[turn.index]
        since_anchor = [self._waiting[index] for index in range(turn.past + 1, turn.index + 1)]
        is_cut = turn.kind == "P" and not settings.plain_tm5 and any(each.is_cut for each in since_anchor)
        strength = self._prefilter.strength(source.difficulty, self._rate.recent_quantiser)
        self._coder.start_frame(turn, source.frame, list(self._velocities(turn)), strength)

        data, pictures, delays, stuffing = self._leading_headers(turn), list[CodedPicture](), [], 0
        is_entry, taken = bool(data), 0
        kinds, least_bits = self._kinds(self._horizon(plan)), self._least_bits(plan)
        for field in range(1 + settings.field_pictures):
            limit = self._buffer.most_bits(least_bits[field + 1 :]) - _MOST_HEADER_BITS
            attempt = partial(self._coder.code, kinds[field], bool(field))
            pictures.append(picture := self._rate.code(kinds[field:], limit, is_cut and not field, attempt))
            delays.append(self._buffer.delay_ticks(len(data) - taken + headers.START_CODE_BYTES))
            number = turn.index - self._group_start
            data += headers.picture_header(kinds[field], number, delays[-1], picture.coding, settings.interlaced)
            data += picture.slice_data
            is_last = self._coded + 1 == self._frames and field == settings.field_pictures
            zeros = self._buffer.take(len(data) - taken, is_last)
            data, stuffing = data + bytes(zeros), stuffing + zeros
            taken = len(data)

        slices = np.concatenate([picture.slices for picture in pictures])
        macroblocks = Counter[str]()
        for picture in pictures:
            macroblocks.update(picture.macroblocks)
        statistics = Statistics(
            dict(macroblocks),
            slices["bits"],
            slices["quantiser"],
            slices["fullness"] / 2,
            refreshed_rows(settings, turn.index),
            stuffing,
            source.is_cut,
            strength,
        )
        self._coded += 1
        planes = self._coder.reconstruction()
        return CodedFrame(data, turn.index, self._coded - 1, turn.kind, is_entry, delays[0], planes, statistics)

    def _leading_headers(self, turn: Turn) -> bytes:
        if turn.kind != "I":
            return self._sequence_header if self.settings.low_delay else b""
        self._group_start = turn.past + 1
        return self._sequence_header + headers.group_header(self.settings, turn.past + 1, turn.past + 1 == turn.index)

    def _velocities(self, turn: Turn) -> Iterator[NDArray[np.float32]]:
        """The mean over the frames between this one and each reference."""
        for first, last in ((turn.past, turn.index), (turn.index, turn.future)):
            if first < last:
                yield np.mean([self._waiting[index + 1].velocities for index in range(first, last)], axis=0)

    def _horizon(self, plan: list[Turn]) -> list[Turn]:
        """To the end of the GOP, as in TM5, or of a later one if that is very near."""
        if self._frames is not None and self._frames - self._coded <= _MOST_HORIZON:
            return plan
        ends = (place for place, turn in enumerate(plan) if turn.kind == "I" and place >= _LEAST_HORIZON)
        return plan[: min(next(ends, _MOST_HORIZON), _MOST_HORIZON)]

    def _kinds(self, plan: list[Turn]) -> str:
        """Of the pictures. An I frame's second field is predicted from its first."""
        fields = {"I": "IP", "P": "PP", "B": "BB"}
        return "".join(fields[turn.kind] if self.settings.field_pictures else turn.kind for turn in plan)

    def _least_bits(self, plan: list[Turn]) -> list[int]:
        """For each picture. The rate always covers low delay's intra slices, so they need no saving up."""
        pictures = 1 + self.settings.field_pictures
        rows = self.settings.shape[0] // pictures
        intra, predicted = self.settings.least_bits(rows, rows), self.settings.least_bits(rows, 0)
        return [intra if turn.kind == "I" else predicted for turn in plan for _ in range(pictures)]
