"""A table with stimuli along one side and subjects along the other."""

import numpy as np

from twintap.votes.ballot import Ballot, Stimulus, distinct_stimuli, numbered
from twintap.votes.choices import Layout, Scale
from twintap.votes.columns import (
    Column,
    Table,
    check_repetitions,
    labelled,
    naming_columns,
    stimuli_of,
    table_of,
    telling,
)
from twintap.votes.headings import Role
from twintap.votes.orientation import has_subjects_in_rows
from twintap.votes.outline import Outline, check_titles, outline_of, repeats_of
from twintap.votes.sheet import Sheet
from twintap.votes.spelling import without_slips
from twintap.votes.vote_columns import find_votes
from twintap.votes.wins_table import read_wins


def read_wide(sheet: Sheet, layout: Layout) -> Ballot:
    method = layout.method or "acr"
    scale = layout.scale_for(method)
    outline = outline_of(sheet, layout, scale)
    table = table_of(sheet, outline.header, outline.rows, layout.skipped)
    if ballot := read_wins(table, layout):
        return ballot
    table, voting = find_votes(table, outline, layout, scale)
    labels = without_slips(table.without(voting))
    votes = np.column_stack([table.votes(column, scale, _cure(column, scale)) for column in voting])
    headings = [column.heading or str(place) for place, column in enumerate(voting, start=1)]

    if layout.rows == "subjects" or (not layout.rows and has_subjects_in_rows(labels, headings, votes)):
        voters, named = _subjects_in_rows(labels, headings, outline, layout)
    else:
        voters = headings * len(votes)
        named = [stimulus for stimulus in _stimuli_in_rows(labels, outline, layout) for _ in headings]
    (subjects, subject), (stimuli, stimulus) = numbered(voters), distinct_stimuli(named)
    return Ballot(method, scale, stimuli, subjects, stimulus, subject, votes.ravel())


def _cure(column: Column, scale: Scale) -> str:
    is_on_scale = (column.values >= scale.lowest) & (column.values <= scale.highest)
    return "" if is_on_scale.mean() > 0.5 else f" If the column holds no votes, pass --skip {column.index + 1}."


def _unknown_names(labels: Table) -> list[Column]:
    unknown = [column for column in labels.columns if column.role is None]
    worded = [column for column in unknown if not column.is_numeric and sum(map(bool, column.cells)) > 1]
    whole = [column for column in worded if all(column.cells) and len(set(column.cells)) == len(column.cells)]
    serial = labels.find(Role.SERIAL)
    return whole[:1] or telling(worded) or ([serial] if serial else unknown[:1])


def _row_names(labels: Table, naming: list[Column], outline: Outline, layout: Layout) -> list[str]:
    if not naming:
        length = len(labels.rows) // repeats_of(labels.sheet, labels.rows, layout)
        return [str(place % length + 1) for place in range(len(labels.rows))]
    names = labels.names(naming)
    if len(set(names)) < len(names):
        check_titles(labels.sheet, outline, layout)
        if not layout.labels:
            check_repetitions(labels, naming)
    return names


def _stimuli_in_rows(labels: Table, outline: Outline, layout: Layout) -> list[Stimulus]:
    naming = labelled(labels, layout) or naming_columns(labels) or _unknown_names(labels)
    return stimuli_of(labels, naming, _row_names(labels, naming, outline, layout))


def _subjects_in_rows(
    labels: Table, headings: list[str], outline: Outline, layout: Layout
) -> tuple[list[str], list[Stimulus]]:
    """The subject and the stimulus of each cell. With a row for each subject and clip, columns are conditions."""
    subject, clip = labels.find(Role.SUBJECT, Role.NAME), labels.find(Role.SOURCE, Role.STIMULUS)
    naming = labelled(labels, layout) or ([subject] if subject else _unknown_names(labels))
    if naming and clip:
        names, sources = labels.names(naming), labels.names([clip])
    else:
        names, sources = _row_names(labels, naming, outline, layout), [""] * len(labels.rows)
    rows = {it: [Stimulus(f"{it} {each}".strip(), it, each if it else "") for each in headings] for it in set(sources)}
    return [name for name in names for _ in headings], [stimulus for source in sources for stimulus in rows[source]]
