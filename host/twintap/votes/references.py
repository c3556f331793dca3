"""Which stimulus is the hidden reference of which."""

from collections import defaultdict
from fnmatch import fnmatchcase

import numpy as np

from twintap.votes.ballot import NONE, Indices, Stimulus
from twintap.votes.cells import quoted
from twintap.votes.headings import words
from twintap_probe.errors import UserError

_REFERENCE_WORDS = {"reference", "ref", "hiddenreference", "hiddenref", "original"}
_MARKS = {"1", "1.0", "yes", "y", "true", "x", "ja", "oui", "wahr"}
_MIDDLE_ANCHORS = {"anchor7k", "anchor7khz", "anchor70", "anchor7000", "lp7", "lp70", "midanchor"}


def find_references(stimuli: list[Stimulus], pattern: str | None) -> Indices:
    """For each stimulus, the place of its reference, or NONE. A reference is its own."""
    places = {stimulus.name: place for place, stimulus in enumerate(stimuli)}
    if pattern:
        marked = [it for it in stimuli if it.name == pattern or fnmatchcase(it.name.casefold(), pattern.casefold())]
        if not marked:
            raise UserError(f"No stimulus has a name like {pattern!r}. Mend --references; * stands for any text.")
    elif any(it.reference == it.name for it in stimuli):
        return np.array([places.get(it.reference, NONE) for it in stimuli], np.intp)
    elif any(it.reference in places and it.reference not in _MARKS for it in stimuli):
        named = {it.reference for it in stimuli}
        return np.array([places.get(it.name if it.name in named else it.reference, NONE) for it in stimuli], np.intp)
    else:
        marked = [it for it in stimuli if it.reference.casefold() in _MARKS or _kind(it) in _REFERENCE_WORDS]

    def source(stimulus: Stimulus) -> str:
        """Without a column of sources, a lone reference serves all, and several go by the names' first word."""
        return stimulus.source or ("" if len(marked) == 1 else stimulus.name.replace("_", " ").partition(" ")[0])

    by_source = defaultdict(list)
    for stimulus in marked:
        by_source[source(stimulus)].append(stimulus.name)
    for names in by_source.values():
        if len(names) > 1:
            raise UserError(
                f"{quoted(names[0])} and {quoted(names[1])} are both references of one source. "
                "Add a column headed 'source', or match only one of them with --references."
            )
    return np.array([places[by_source[source(it)][0]] if source(it) in by_source else NONE for it in stimuli], np.intp)


def is_middle_anchor(stimulus: Stimulus) -> bool:
    return _kind(stimulus) in _MIDDLE_ANCHORS


def _kind(stimulus: Stimulus) -> str:
    return "".join(words(stimulus.condition or stimulus.name))
