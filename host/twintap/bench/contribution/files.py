"""Encoding a clip into a file, and decoding that into others. Each output is written whole or not at all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import av

from twintap.bench.contribution.clip import Clip
from twintap.bench.contribution.media import MediaWriter
from twintap.bench.contribution.pairs import Pair
from twintap.contribution.cue_files import cue_lines, is_binary
from twintap.contribution.label import CUE_BYTES, Label
from twintap.contribution.plan import Plan, Request, amended, make_plan
from twintap.contribution.receiver import Part, Received, Receiver
from twintap.contribution.sender import send
from twintap.encoder.coded import CodedFrame
from twintap.encoder.encoder import encoded
from twintap.files import replacing
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.errors import UserError, cause

OnProgress = Callable[[float], None]

_MOST_TRIES = 3
_READ_BYTES = 1 << 16  # A still picture packs many frames into this, and they are all held at once.


@dataclass(frozen=True)
class Inputs:
    clip: Clip
    pairs: list[Pair]
    cues: bytes
    data: BinaryIO | None


@dataclass(frozen=True)
class Outputs:
    stream: Path | None = None
    media: Path | None = None
    cues: Path | None = None
    data: Path | None = None


def encode_file(
    request: Request, video: Mapping[str, Any], inputs: Inputs, output: Path, on_frame: OnProgress
) -> tuple[Plan, int]:
    """Returns the plan that was followed, and the bytes written."""
    with replacing(output) as draft:
        for _ in range(_MOST_TRIES):
            plan = make_plan(request, video)
            with draft.open("wb") as file:
                size = sum(map(file.write, _encoded(plan, inputs, on_frame)))
            if not (draft.is_file() and (better := amended(plan, size))):
                break
            request = better
    return plan, size


def _encoded(plan: Plan, inputs: Inputs, on_frame: OnProgress) -> Iterator[bytes]:
    def frames() -> Iterator[CodedFrame]:
        for frame in encoded(plan.video, inputs.clip.planes()):
            on_frame(frame.coding_index + 1)
            yield frame

    if inputs.data:
        inputs.data.seek(0)
    sound = [pair.samples(round(plan.length_s * SAMPLE_RATE)) for pair in inputs.pairs]
    return send(plan, frames(), sound, inputs.cues, inputs.data)


def decode_file(source: BinaryIO, name: str, outputs: Outputs, on_bytes: OnProgress) -> dict[str, Any]:
    receiver, done = Receiver(), 0
    with ExitStack() as stack:
        sinks = _Sinks(outputs, stack)
        try:
            while chunk := source.read(_READ_BYTES):
                sinks.add(receiver.feed(chunk), receiver.label)
                on_bytes(done := done + len(chunk))
            sinks.add(receiver.feed(b"", is_last=True), receiver.label)
            report = receiver.report()
            _check(report, name, outputs)
            sinks.finish(receiver.label)
        except av.FFmpegError as error:
            raise UserError(f"Cannot write {outputs.media}: {cause(error)}.") from error
    return report


def _check(report: dict[str, Any], name: str, outputs: Outputs) -> None:
    if not report["packets"]:
        raise UserError(f"{name} is not a transport stream.")
    programme = report["programme"]
    if programme is None and (outputs.media or outputs.cues or outputs.data):
        raise UserError(
            f"{name} is too damaged to decode, or is not from `twintap bench encode`. Only --stream can be written."
        )
    for flag, key in (("cues", "cues"), ("data", "data_bytes")):
        if getattr(outputs, flag) and programme[key] is None:
            raise UserError(f"{name} carries no {flag}. Leave out --{flag}.")


class _Sinks:
    def __init__(self, outputs: Outputs, stack: ExitStack) -> None:
        self._outputs, self._stack = outputs, stack
        self._drafts = {name: stack.enter_context(replacing(path)) for name, path in vars(outputs).items() if path}
        self._files = {name: stack.enter_context(it.open("wb")) for name, it in self._drafts.items() if name != "media"}
        self._written = {"cues": 0, "data": 0}
        self._cues: list[tuple[int, bytes]] = []
        self._media: MediaWriter | None = None

    def add(self, received: Received, label: Label | None) -> None:
        if "stream" in self._files:
            self._files["stream"].write(received.stream)
        if label and self._outputs.media:
            self._media = self._media or self._open_media(label, self._outputs.media.suffix)
            self._media.add(received.pictures, received.sound)
        for part in received.data:
            self._write("data", part)
        for part in received.cues:
            if self._outputs.cues and not is_binary(self._outputs.cues):
                starts = range(0, len(part.content), CUE_BYTES)
                self._cues += [((part.offset + at) // CUE_BYTES, part.content[at : at + CUE_BYTES]) for at in starts]
            else:
                self._write("cues", part)

    def finish(self, label: Label | None) -> None:
        if label is None:
            return
        self._write("data", Part(label.data_bytes, b""))
        if self._outputs.cues and not is_binary(self._outputs.cues):
            self._files["cues"].writelines(line.encode() for line in cue_lines(label, self._cues))
        else:
            self._write("cues", Part(label.cues * CUE_BYTES, b""))
        if self._media:
            self._media.finish()

    def _open_media(self, label: Label, suffix: str) -> MediaWriter:
        container = av.open(f"file:{self._drafts['media']}", "w", MediaWriter.container_for(suffix))
        return MediaWriter(self._stack.enter_context(container), label, suffix)

    def _write(self, name: str, part: Part) -> None:
        """Zeros stand for what was lost, so that the rest keeps its place."""
        if file := self._files.get(name):
            for at in range(self._written[name], part.offset, _READ_BYTES):
                file.write(bytes(min(_READ_BYTES, part.offset - at)))
            file.write(part.content)
            self._written[name] = part.offset + len(part.content)
