"""From clips and conditions to a test's folder, which appears whole or not at all."""

import filecmp
import logging
import os
import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from twintap.bench.chain import open_clip
from twintap.bench.options import Size
from twintap.viewing import design
from twintap.viewing.clips import SHORTEST_S, Clip
from twintap.viewing.conditions import UNTOUCHED, Condition, mushra_anchors
from twintap.viewing.manifest import MANIFEST, SCORES, STIMULI, Manifest, Stimulus, plain
from twintap.viewing.methods import MOST_MUSHRA_VERSIONS, PROCEDURES, SOUND_PAUSE_S, Media, Method
from twintap.viewing.scores import Score, write_scores
from twintap.viewing.storing import store
from twintap_probe.errors import UserError, cause

log = logging.getLogger(__name__)

MOST_STIMULI, MOST_TRIALS = 1000, 2000
MOST_STIMULUS_BYTES = 1 << 30  # A browser holds a whole trial in its memory.
_MOST_DELAY_MS = 5.0
_MOST_DISTORTION = 0.03  # Of a picture's shape.


@dataclass(frozen=True)
class Plan:
    method: Method
    media: Media
    files: Sequence[str]
    conditions: Sequence[Condition]
    seconds: float = 10.0
    size: Size | None = None
    seed: int = 1
    training: int | None = None
    pause_s: float | None = None

    @property
    def versions(self) -> list[Condition]:
        """Of each clip, with the reference first."""
        anchors = mushra_anchors() if self.method is Method.MUSHRA and self.media.has_sound else []
        return [UNTOUCHED, *anchors, *self.conditions]


def usual_media(method: Method, files: Iterable[str]) -> Media:
    """What all the clips have. MUSHRA is for sound, unless they have none."""
    clips = [open_clip(file) for file in files]
    has_picture, has_sound = all(clip.has_picture for clip in clips), all(clip.has_sound for clip in clips)
    if not (has_picture or has_sound):
        raise UserError("Some clips have only picture, and some only sound. Make a test of each kind.")
    if has_sound and (method is Method.MUSHRA or not has_picture):
        return Media.SOUND
    return Media.BOTH if has_sound else Media.PICTURE


def check(plan: Plan, folder: Path) -> None:
    """Before the work, which may be long."""
    if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
        raise UserError(f"{folder} already exists. Name a new folder first, and then the clips.")
    if not plan.conditions:
        raise UserError("There is nothing to test. Add --condition, --processed or --mnru.")
    for kind, names in (("clips", map(_source_of, plan.files)), ("conditions", (it.name for it in plan.versions))):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise UserError(f"Two {kind} are named {twice[0]!r}. Rename one.")
    versions, sources = len(plan.versions), len(plan.files)
    if plan.method is Method.MUSHRA and versions > MOST_MUSHRA_VERSIONS:
        raise UserError(f"MUSHRA takes {MOST_MUSHRA_VERSIONS} versions with its own, not {versions}. Leave some out.")
    pairs = sources * versions * (versions - 1) // 2 if plan.method is Method.PAIR else 0
    if sources * versions > MOST_STIMULI or pairs > MOST_TRIALS:
        raise UserError(f"A test can have {MOST_STIMULI} stimuli and {MOST_TRIALS} trials. Split it into several.")
    for file in plan.files:
        for each in [file, *(it.file_for(file) for it in plan.conditions if it.file_for)]:
            Clip.open(each, plan.media, SHORTEST_S)


def make(plan: Plan, folder: Path, on_progress: Callable[[float], None] = lambda stimuli: None) -> Manifest:
    stimuli, scores = [], {}
    with _appearing(folder) as draft:
        for stimulus, score in _stimuli(plan, draft / STIMULI):
            stimuli.append(stimulus)
            scores[stimulus.name] = score
            on_progress(len(stimuli))
        manifest = _manifest(plan, stimuli, scores)
        tested = {name for trial in manifest.trials for name in trial}
        write_scores(draft / SCORES, {name: score for name, score in scores.items() if name in tested})
        (draft / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
    return manifest


def _manifest(plan: Plan, stimuli: list[Stimulus], scores: dict[str, Score]) -> Manifest:
    trials = design.trials_of(plan.method, stimuli)
    usual_training = 1 if plan.method is Method.MUSHRA else 3
    usual_pause_s = PROCEDURES[plan.method].pause_s if plan.media.has_picture else SOUND_PAUSE_S
    ranks = {name: score.rank for name, score in scores.items()}
    return Manifest(
        method=plan.method,
        media=plan.media,
        seed=plan.seed,
        pause_s=usual_pause_s if plan.pause_s is None else plan.pause_s,
        stimuli=tuple(stimuli),
        training=tuple(design.training_from(trials, ranks, usual_training if plan.training is None else plan.training)),
        trials=tuple(trials),
    )


def _stimuli(plan: Plan, folder: Path) -> Iterator[tuple[Stimulus, Score]]:
    folder.mkdir()
    for row, name in enumerate(plan.files):
        clip, source = Clip.open(name, plan.media, plan.seconds, plan.size), _source_of(name)
        _warn_of_shape(clip)
        files = [folder / f"{row * len(plan.versions) + column + 1:04}.mp4" for column in range(len(plan.versions))]
        for condition, file in zip(plan.versions, files, strict=True):
            _store(condition, clip, file)
            stimulus = Stimulus(
                name=f"{source}/{condition.name}",
                source=source,
                condition=condition.name,
                recipe=plain(name if condition is UNTOUCHED else condition.recipe),
                file=file.name,
                bytes=file.stat().st_size,
                seconds=round(clip.seconds, 3),
            )
            score = Score.of(files[0], file)
            if condition.recipe and filecmp.cmp(files[0], file, shallow=False):
                log.warning("%s is the same as its reference. Check --media, and any stage's `at`.", stimulus.name)
            if condition.file_for and abs(delay_ms := max(score.delays_ms, key=abs, default=0)) > _MOST_DELAY_MS:
                words = "%s runs %+.0f ms from its clip, which subjects may notice. Trim it, unless that is meant."
                log.warning(words, condition.file_for(name), delay_ms)
            yield stimulus, score


def _store(condition: Condition, clip: Clip, file: Path) -> None:
    try:
        store(condition.apply(clip), clip, file)
    except UserError as error:
        raise UserError(f"{condition.name}, on {clip.file}: {error}") from error
    if (size := file.stat().st_size) > MOST_STIMULUS_BYTES:
        raise UserError(
            f"A stimulus of {clip.file} takes {size >> 20} MB, and the limit is {MOST_STIMULUS_BYTES >> 20} MB. "
            "Lower --seconds or --size."
        )


def _warn_of_shape(clip: Clip) -> None:
    if clip.look and abs(clip.look.pixel_aspect - 1) > _MOST_DISTORTION:
        width, height = clip.look.size
        words = "%s has pixels that are not square, and is shown pixel for pixel. For its true shape, add --size %dx%d."
        log.warning(words, clip.file, 2 * round(width * clip.look.pixel_aspect / 2), height)


def _source_of(file: str) -> str:
    return plain(Path(file).stem)


@contextmanager
def _appearing(folder: Path) -> Iterator[Path]:
    """Yields a hidden folder beside it, which takes its name at the end."""
    draft = folder.resolve().with_name(f".twintap-{secrets.token_hex(4)}")
    try:
        draft.mkdir(parents=True)
        yield draft
        if folder.is_dir():  # It is empty, and may be someone's working folder.
            for part in sorted(draft.iterdir(), key=lambda part: part.name == MANIFEST):
                shutil.move(part, folder)
        else:
            draft.rename(folder)
    except OSError as error:
        raise UserError(f"Cannot write {folder}: {cause(error)}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
