"""What is done to each clip: a bench chain, an anchor, or whatever made a file that is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from twintap.bench.chain import Chain, Source, through
from twintap.bench.feed import Stage
from twintap.bench.options import Choice, in_unit
from twintap.bench.stages.raster import Box, Crop
from twintap.viewing import anchors
from twintap.viewing.clips import Clip
from twintap.viewing.manifest import REFERENCE, plain
from twintap.viewing.methods import Media
from twintap.viewing.shaping import Signal, in_range, laid_out, padded
from twintap_probe.capture import Samples
from twintap_probe.errors import UserError

MOST_NAME = 80
_MOST_SHORTFALL_S = 0.25
_Q = in_unit("dB", 0, 50)


@dataclass(frozen=True)
class Condition:
    name: str
    recipe: str
    apply: Callable[[Clip], Signal]
    file_for: Callable[[str], str] | None = None  # The ready-made file, given the clip's.


UNTOUCHED = Condition(REFERENCE, "", Clip.signal)


def chain_condition(text: str) -> Condition:
    """From `NAME=STAGE STAGE...`. Without a name, the stages are its name."""
    name, equals, stages = text.partition("=")
    if not equals or ":" in name:
        name = stages = " ".join(text.split())
    chain = Chain.parse([stages])
    if chain.source != Source() or chain.before_tx or chain.at_tx or len(chain.receivers) > 1:
        raise UserError(f"{text}: a condition has no `source`, `tx` or `rx`. See --size and --media.")
    return Condition(_checked(name), stages.strip(), partial(_through_chain, chain.receivers["rx"]))


def file_condition(text: str, media: Media, clips: Sequence[str]) -> Condition:
    """From `NAME=FILE`, where {} in FILE stands for each clip's name."""
    name, _, pattern = text.partition("=")
    if not pattern:
        raise UserError(f"{text!r} is not NAME=FILE, as in --processed 'hevc=coded/{{}}.mp4'.")
    if len(clips) > 1 and "{}" not in pattern:
        raise UserError(f"{text}: each clip needs a file of its own. Put {{}} where the clip's name stands.")

    def file_for(clip: str) -> str:
        file = pattern.replace("{}", Path(clip).stem)
        return str(Path.home()) + file[1:] if file.startswith("~/") else file  # No shell expands it after a name.

    return Condition(_checked(name), pattern, lambda clip: _from_file(file_for(clip.file), media, clip), file_for)


def mushra_anchors() -> list[Condition]:
    return [
        Condition(name, f"low-pass at {hz} Hz", partial(_with_sound, partial(anchors.low_passed, edge_hz=hz)))
        for name, hz in anchors.MUSHRA_ANCHORS_HZ.items()
    ]


def mnru_conditions(text: str, seed: int) -> list[Condition]:
    """From `Q,Q...`, after `narrow:` or `wide:` if need be."""
    band, _, levels = (part.strip() for part in text.lower().rpartition(":"))
    try:
        band = Choice.of(*anchors.MNRU_BANDS_HZ).parse(band or "narrow")
        return [_mnru(_Q.parse(level.strip()), band, seed) for level in levels.split(",")]
    except ValueError as error:
        raise UserError(f"--mnru needs {error}, as in 10,20,30 or wide:10,20,30, and not {text!r}.") from error


def _mnru(q_db: float, band: str, seed: int) -> Condition:
    change = partial(anchors.modulated_noise, q_db=q_db, edge_hz=anchors.MNRU_BANDS_HZ[band], seed=seed)
    return Condition(f"mnru-{band}-{q_db:g}", f"MNRU, {band} band, Q = {q_db:g} dB", partial(_with_sound, change))


def _checked(name: str) -> str:
    if not 0 < len(name := plain(name)) <= MOST_NAME or not name.isprintable():
        raise UserError(f"{name!r} cannot name a condition. Put 1 to {MOST_NAME} printable characters before the =.")
    if name.lower() in (REFERENCE, *anchors.MUSHRA_ANCHORS_HZ):
        raise UserError(f"The name {name!r} is kept for a stimulus that the method adds. Choose another.")
    return name


def _through_chain(stages: Sequence[Stage], clip: Clip) -> Signal:
    if clip.look and any(isinstance(stage, Box | Crop) for stage in stages):
        stages = [*stages, Box(clip.look.size)]  # It has another shape, which stretching would distort.
    feed = through(stages, clip.feed())
    return Signal(feed.pictures, None if feed.sounds is None else laid_out(feed.sounds, clip.seconds))


def _with_sound(change: Callable[[Samples], Samples], clip: Clip) -> Signal:
    assert clip.samples is not None
    return replace(clip.signal(), samples=change(clip.samples))


def _from_file(file: str, media: Media, clip: Clip) -> Signal:
    version = Clip.open(file, media, clip.seconds)
    if version.seconds < clip.seconds - _MOST_SHORTFALL_S:
        raise UserError(
            f"{file} lasts {version.seconds:.1f} s and its clip {clip.seconds:.1f} s, which would give it away. "
            "Shorten them all with --seconds."
        )
    pictures = version.signal().pictures
    if pictures and version.look and clip.look and version.look.is_full_range != clip.look.is_full_range:
        pictures = map(partial(in_range, is_full=clip.look.is_full_range), pictures)
    return Signal(pictures, None if version.samples is None else padded(version.samples, clip.seconds))
