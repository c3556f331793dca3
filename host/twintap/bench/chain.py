"""A chain as users type it: stages in order, with the probes among them."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from twintap.bench.feed import Feed, Stage
from twintap.bench.options import FRAME_NUMBER, FRAME_RATE, RASTER, SEED, STREAMS, Size, configured, option
from twintap.bench.playout import steady_pictures, steady_sound
from twintap.bench.programme import NTSC_RATE, Programme
from twintap.bench.stages import (
    analogue,
    codec,
    contribution,
    faults,
    fields,
    foreign,
    formats,
    newpred,
    raster,
    timing,
)
from twintap_probe.errors import UserError
from twintap_probe.media import MediaSource

MOST_STAGES, MOST_RECEIVERS = 32, 8


@dataclass(frozen=True)
class Source:
    size: Size | None = option(None, RASTER)  # noqa: RUF009
    rate: Fraction | None = option(None, FRAME_RATE)  # noqa: RUF009
    only: str | None = option(None, STREAMS)
    seed: int = option(1, SEED)

    def open(self, file: str | None, seconds: float) -> Feed:
        """Each stream reads the file for itself, so that neither ever waits in memory for the other."""
        if file is None:
            width, height = self.size or (Programme.width, Programme.height)
            programme = Programme(seconds, self.seed, width, height, self.rate or NTSC_RATE)
            picture, sound = replace(programme, has_sound=False), replace(programme, has_picture=False)
        else:
            picture, sound = open_clip(file), open_clip(file)  # type: ignore[assignment]
        has_picture, has_sound = (
            picture.has_picture and self.only != "sound",
            sound.has_sound and self.only != "picture",
        )
        if not (has_picture or has_sound):
            raise UserError(f"{file} has no {self.only}.")
        return Feed(
            steady_pictures(picture, seconds, size=self.size, rate=self.rate) if has_picture else None,
            steady_sound(sound, seconds) if has_sound else None,
        )


def open_clip(file: str) -> MediaSource:
    if file == "-" or "://" in file or (Path(file).exists() and not (Path(file).is_file() or Path(file).is_dir())):
        raise UserError(f"The bench reads its clip several times, so {file} will not do. Save it as a file first.")
    return MediaSource(file)


@dataclass(frozen=True)
class Tx:
    drop: int | None = option(None, FRAME_NUMBER)  # As a synchronizer ahead of this probe alone would.


@dataclass(frozen=True)
class Rx:
    pass


CATALOGUE: dict[str, dict[str, tuple[Any, str]]] = {
    "source and probes": {
        "source": (Source(), "must be first: the programme's format; a FILE is scaled to it and played at that rate"),
        "tx": (Tx(), "the Tx probe, by default at the start; `drop` takes a frame from it alone"),
        "rx": (Rx(), "one more Rx probe; there is always one at the end"),
    },
    "codecs": {
        "mpeg2": (codec.PictureCodec("mpeg2video"), "MPEG-2 picture; `loss` is the share of datagrams lost"),
        "h264": (codec.PictureCodec("libx264", 1e6), "H.264 picture"),
        "mp2": (codec.SoundCodec("mp2"), "Layer II sound"),
        "aac": (codec.SoundCodec("aac", 128e3), "AAC sound"),
        "ac3": (codec.SoundCodec("ac3"), "AC-3 sound"),
        "contribution": (
            contribution.Contribution(),
            "twintap's own MPEG-2 codec, picture and sound, with its delay; `errors` is the share of bytes garbled",
        ),
        "newpred": (newpred.Newpred(), "VP8 picture that recovers from loss; `delay` is the round trip in frames"),
    },
    "time": {
        "delay": (timing.Delay(), "a steady delay; only=sound or only=picture spoils lip sync"),
        "jump": (timing.Jump(), "a sudden change of delay"),
        "drop": (timing.Drop(), "one frame dropped"),
        "repeat": (timing.Repeat(), "one frame repeated"),
        "sync": (timing.Synchronizer(), "a frame synchronizer on its own clock; `slip` is when it first slips"),
    },
    "analogue": {
        "analogue-picture": (analogue.AnaloguePicture(), "shift, scale, levels and noise (rms levels)"),
        "analogue-sound": (analogue.AnalogueSound(), "another clock, gain, polarity, a high-pass and noise (dBFS)"),
    },
    "formats": {
        "size": (raster.Resize(), "another raster"),
        "box": (raster.Box(), "letterbox or pillarbox into this raster"),
        "crop": (raster.Crop(), "keep the centre"),
        "fps": (timing.FrameRate(), "another frame rate, by repeating and leaving out frames"),
        "pulldown": (fields.Pulldown(), "3:2 pulldown: four frames become five"),
        "interlace": (fields.Interlace(), "two frames become the fields of one"),
        "field-delay": (fields.FieldDelay(), "a delay of one field"),
        "swap-fields": (fields.SwapFields(), "the fields change places"),
        "pixels": (formats.Pixels(), "through a file of 10-bit, 4:2:2 or RGB pixels"),
        "sample-rate": (formats.SampleRate(), "through a file at another sample rate"),
        "surround": (formats.Surround(), "through a 5.1 file"),
        "mono": (faults.Mono(), "the mean of the channels on both"),
    },
    "faults": {
        "logo": (faults.Logo(), "a white box; --mask leaves it unscored"),
        "freeze": (faults.Freeze(), "the picture stands still"),
        "black": (faults.Black(), "the picture is black"),
        "colour-lost": (faults.ColourLost(), "the picture is grey"),
        "colour-swap": (faults.ColourSwap(), "Cb and Cr change places"),
        "silence": (faults.Silence(), "the sound is muted"),
        "interrupt": (faults.Silence(5.0, 0.024, 5.0), "the sound is muted briefly, again and again"),
        "tone": (foreign.Tone(), "a steady tone in place of the sound"),
        "channel-swap": (faults.ChannelSwap(), "left and right change places"),
        "dead-channel": (faults.DeadChannel(), "one channel is muted"),
        "damage": (foreign.Damage(), "garbage blocks and loud noise"),
        "outage": (faults.Outage(), "the probe captures nothing"),
        "advert": (foreign.OtherProgramme(length=4.0), "another programme for a while; with insert=yes, ours waits"),
        "other": (foreign.OtherProgramme(0.0, None), "another programme"),
    },
}
_STAGES = {name: stage for group in CATALOGUE.values() for name, (stage, _) in group.items()}


@dataclass(frozen=True)
class Chain:
    source: Source
    before_tx: tuple[Stage, ...]
    at_tx: tuple[Stage, ...]  # What the Tx probe alone sees.
    receivers: dict[str, tuple[Stage, ...]]  # Everything between Tx and each Rx.

    @classmethod
    def parse(cls, words: Sequence[str]) -> "Chain":
        words = " ".join(words).split()
        if len(words) > MOST_STAGES:
            raise UserError(f"A chain can have {MOST_STAGES} stages, not {len(words)}.")
        parts = [_parse_stage(word) for word in words]
        source = parts.pop(0) if parts and isinstance(parts[0], Source) else Source()
        if any(isinstance(part, Source) for part in parts):
            raise UserError("`source` must be the first stage, and come only once.")
        places = [index for index, part in enumerate(parts) if isinstance(part, Tx)]
        if len(places) > 1:
            raise UserError("A chain has one `tx`.")
        before, tx, after = (
            (parts[: places[0]], parts[places[0]], parts[places[0] + 1 :]) if places else ([], Tx(), parts)
        )
        if Rx() in before:
            raise UserError("Every `rx` must come after `tx`.")
        after = after if after[-1:] == [Rx()] else [*after, Rx()]
        hops = [
            tuple(each for each in after[:index] if each != Rx()) for index, part in enumerate(after) if part == Rx()
        ]
        if len(hops) > MOST_RECEIVERS:
            raise UserError(f"A chain can have {MOST_RECEIVERS} Rx probes, not {len(hops)}.")
        names = [f"rx{index + 1}" for index in range(len(hops))] if len(hops) > 1 else ["rx"]
        return cls(
            source, tuple(before), (timing.Drop(tx.drop),) if tx.drop else (), dict(zip(names, hops, strict=True))
        )

    def feed(self, file: str | None, seconds: float, rx: str | None = None) -> Feed:
        """What that Rx sees, or else Tx. Each call runs the chain afresh, so a delay costs no memory."""
        at_source = through(self.before_tx, self.source.open(file, seconds)).as_source()
        return through(self.at_tx if rx is None else self.receivers[rx], at_source)


def through(stages: Sequence[Stage], feed: Feed) -> Feed:
    for stage in stages:
        feed = stage(feed)
    return feed


def names_a_stage(word: str) -> bool:
    return _name_of(word) in _STAGES


def _name_of(word: str) -> str:
    return word.partition(":")[0].strip().lower().replace("_", "-").replace("color", "colour")


def _parse_stage(word: str) -> Any:
    if (name := _name_of(word)) not in _STAGES:
        guesses = difflib.get_close_matches(name, _STAGES, 2) or [each for each in _STAGES if name and name in each]
        hint = f" Did you mean {' or '.join(guesses)}?" if guesses else ""
        raise UserError(f"{word}: there is no such stage.{hint} `twintap bench chain --help` lists them.")
    settings = word.partition(":")[2]
    try:
        return configured(_STAGES[name], settings.split(",") if settings else [])
    except ValueError as error:
        raise UserError(f"{word}: {error}.") from error
