"""Names that were typed in more than one way."""

import logging
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace

from twintap.votes.cells import listed
from twintap.votes.columns import Column, Table
from twintap.votes.headings import Role

log = logging.getLogger(__name__)

_NAMES = (Role.SUBJECT, Role.STIMULUS, Role.NAME, Role.SOURCE, Role.CONDITION, Role.RIVAL, Role.WINNER, Role.LOSER)


def without_slips(table: Table, roles: tuple[Role, ...] = _NAMES) -> Table:
    return replace(table, columns=[_mended(table, it) if it.role in roles else it for it in table.columns])


def _mended(table: Table, column: Column) -> Column:
    """A rare `NEWS` among many `news` is a slip. `A` and `a`, about as common as each other, are two names."""
    counts = Counter(column.cells)
    alike = defaultdict(list)
    for name, _ in counts.most_common():
        alike[" ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())].append(name)
    doubts = {name: usual for usual, *others in alike.values() for name in others if name and usual}
    slips = {name: usual for name, usual in doubts.items() if counts[name] <= counts[usual] / 2}
    if slips:
        log.info("%s, %s: read %s as %s.", table.sheet.path, column, listed(slips), listed(slips.values()))
    if apart := [name for name in doubts if name not in slips]:
        usual = listed(doubts[name] for name in apart)
        log.info("%s, %s: kept %s apart from %s.", table.sheet.path, column, listed(apart), usual)
    return replace(column, cells=[slips.get(cell, cell) for cell in column.cells])
