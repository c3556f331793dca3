"""`votes.csv`: the journal's answers, a row for each vote."""

import itertools
import logging
import os
from collections.abc import Iterator
from pathlib import Path

from twintap.history import spreadsheet
from twintap.monitor.stamps import Stamp, stamp_of
from twintap.viewing.design import references
from twintap.viewing.journal import Answer, sync_folder
from twintap.viewing.manifest import FORMAT, Manifest, Trial
from twintap.viewing.methods import Method

log = logging.getLogger(__name__)

COLUMNS = (
    *("format", "method", "subject", "trial", "stimulus", "source", "condition", "reference", "other", "vote", "time"),
    *("position", "stalls", "dropped_frames", "replays", "cropped"),
)


class Sheet:
    def __init__(self, file: Path, manifest: Manifest) -> None:
        self._file, self._manifest = file, manifest
        self._stimuli, self._references = manifest.by_name, references(manifest)
        self._content = bytearray("".join(spreadsheet.lines(COLUMNS, [])).encode())
        self._written = 0
        self._stamp: Stamp | None = None  # Of the file as it was left.

    def add(self, trial: Trial, answer: Answer) -> None:
        if answer.step >= len(self._manifest.training):
            _, *lines = spreadsheet.lines(COLUMNS, self._rows(trial, answer))
            self._content += "".join(lines).encode()

    def save(self) -> None:
        """Raises OSError unless the file holds every row. One that is torn, lost or changed is written afresh."""
        if stamp_of(self._file) == self._stamp:
            _write(self._file, "ab", self._content[self._written :])
        else:
            draft = self._file.with_name(f".{self._file.name}")
            _write(draft, "wb", self._content)
            self._keep_edits()
            draft.replace(self._file)
            sync_folder(self._file.parent)
        self._written, self._stamp = len(self._content), stamp_of(self._file)

    def _keep_edits(self) -> None:
        if self._file.exists() and not self._content.startswith(self._file.read_bytes()):
            names = (self._file.with_stem(f"{self._file.stem}-edited-{number}") for number in itertools.count(1))
            kept = self._file.rename(next(name for name in names if not name.exists()))
            log.warning("%s differed from the journal, so it is written afresh. The old one is %s.", self._file, kept)

    def _rows(self, trial: Trial, answer: Answer) -> Iterator[dict[str, object]]:
        method = self._manifest.method
        rated = trial[self._manifest.procedure.names_reference :]
        for position, (name, vote) in enumerate(zip(rated, answer.votes, strict=False), 1):
            stimulus = self._stimuli[name]
            yield {
                "format": FORMAT,
                "method": method.value,
                "subject": answer.subject,
                "trial": answer.step - len(self._manifest.training) + 1,
                "stimulus": name,
                "source": stimulus.source,
                "condition": stimulus.condition,
                "reference": self._references.get(stimulus.source),
                "other": trial[1] if method is Method.PAIR else None,
                "vote": vote,
                "time": answer.time,
                "position": position,
                **answer.playback.model_dump(),
            }


def _write(file: Path, mode: str, content: bytearray) -> None:
    with file.open(mode) as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
