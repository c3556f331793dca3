"""The subjects of a test, and how far each has come."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from twintap.alarms.alarm import iso
from twintap.viewing.design import order_for
from twintap.viewing.journal import Answer, Arrival, Entry, Journal, Playback
from twintap.viewing.manifest import JOURNAL, VOTES, Manifest, Trial, plain, read_manifest
from twintap.viewing.methods import Method
from twintap.viewing.sheet import Sheet
from twintap_probe.errors import UserError

log = logging.getLogger(__name__)

MOST_SUBJECTS, MOST_NAME = 500, 40


@dataclass
class Subject:
    name: str
    order: tuple[Trial, ...]
    votes: list[tuple[int, ...]] = field(default_factory=list)

    @property
    def step(self) -> int:
        return len(self.votes)

    @property
    def has_finished(self) -> bool:
        return self.step == len(self.order)


class Panel:
    """Any thread may call it. A change that cannot be saved raises OSError, and may be tried again."""

    def __init__(self, folder: Path, manifest: Manifest, journal: Journal) -> None:
        self.folder, self.manifest = folder, manifest
        self.subjects: list[Subject] = []
        self._by_name: dict[str, Subject] = {}
        self._journal, self._sheet = journal, Sheet(folder / VOTES, manifest)
        self._lock = threading.Lock()
        for number, entry in enumerate(journal.read(), 1):
            if not self._fits(entry):
                raise journal.damage(f"entry {number} does not follow from the test and the entries before it")
            self._apply(entry)
        self._sheet.save()

    def join(self, name: str) -> tuple[int, bool]:
        """The subject's number, and whether the name was known. Capitals make no difference."""
        if not 0 < len(name := plain(name)) <= MOST_NAME or not name.isprintable():
            raise UserError(f"Give a name or a code of 1 to {MOST_NAME} printable characters.")
        with self._lock:
            if not (is_known := name.casefold() in self._by_name):
                if len(self.subjects) >= MOST_SUBJECTS:
                    raise UserError(f"This test has {MOST_SUBJECTS} subjects, which is the limit.")
                self._record(Arrival(subject=name, order=tuple(order_for(self.manifest, len(self.subjects)))))
                log.info("%s has begun.", name)
            return self.subjects.index(self._by_name[name.casefold()]), is_known

    def answer(self, subject: Subject, step: int, votes: Sequence[int], playback: Playback) -> bool:
        """Whether these votes stand. Only a trial's first answer is kept, so a repeat does no harm."""
        with self._lock:
            if not 0 <= step < min(subject.step + 1, len(subject.order)):
                raise UserError("That trial is not the next one. Reload the page.")
            if step == subject.step:
                if problem := self._problem_with(votes, subject.order[step]):
                    raise UserError(problem)
                now = iso(round(time.time() * 1000))
                self._record(Answer(subject=subject.name, step=step, votes=tuple(votes), playback=playback, time=now))
                _report(subject, playback)
            self._sheet.save()
            return subject.votes[step] == tuple(votes)

    def _record(self, entry: Entry) -> None:
        self._journal.append(entry)
        self._apply(entry)

    def _apply(self, entry: Entry) -> None:
        if isinstance(entry, Arrival):
            self._by_name[entry.subject.casefold()] = subject = Subject(entry.subject, entry.order)
            self.subjects.append(subject)
        else:
            subject = self._by_name[entry.subject.casefold()]
            self._sheet.add(subject.order[entry.step], entry)
            subject.votes.append(entry.votes)

    def _fits(self, entry: Entry) -> bool:
        subject = self._by_name.get(entry.subject.casefold())
        if isinstance(entry, Arrival):
            trials = self.manifest.training + self.manifest.trials
            return subject is None and sorted(map(sorted, entry.order)) == sorted(map(sorted, trials))
        if subject is None or subject.has_finished or entry.step != subject.step:
            return False
        return self._problem_with(entry.votes, subject.order[entry.step]) is None

    def _problem_with(self, votes: Sequence[int], trial: Trial) -> str | None:
        method, scale = self.manifest.method, self.manifest.procedure.votes
        count = 1 if method is Method.PAIR else len(trial) - self.manifest.procedure.names_reference
        if len(votes) != count or not all(vote in scale for vote in votes):
            return f"This trial takes {count} of the votes from {scale[0]} to {scale[-1]}."
        if method is Method.MUSHRA and scale[-1] not in votes:
            return f"One version is the reference itself, so give at least one {scale[-1]}."
        return None


@contextmanager
def open_panel(folder: Path) -> Iterator[Panel]:
    manifest = read_manifest(folder)
    with closing(Journal(folder / JOURNAL)) as journal:
        yield Panel(folder, manifest, journal)


def _report(subject: Subject, playback: Playback) -> None:
    if playback.stalls or playback.dropped_frames:
        words = "%s voted on a showing with %d stalls and %d dropped frames. Check that machine."
        log.warning(words, subject.name, playback.stalls, playback.dropped_frames)
    if playback.cropped:
        log.warning("%s voted on a picture that did not fit the window.", subject.name)
    if subject.has_finished:
        log.info("%s has finished.", subject.name)
