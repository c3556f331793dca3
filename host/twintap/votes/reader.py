"""A sheet into a ballot."""

import numpy as np

from twintap.votes.ballot import Ballot
from twintap.votes.choices import METHODS, Layout
from twintap.votes.long_table import long_table, read_long
from twintap.votes.sheet import Sheet
from twintap.votes.wide_table import read_wide
from twintap_probe.errors import UserError


def read_ballot(sheet: Sheet, layout: Layout) -> Ballot:
    table = long_table(sheet, layout)
    ballot = read_long(table, layout) if table else read_wide(sheet, layout)
    ballot = ballot.only(~np.isnan(ballot.vote))
    if not len(ballot.vote):
        raise UserError(f"{sheet.path} has no votes under its headings.")
    if ballot.method == "pair" and ballot.scale != METHODS["pair"]:
        raise UserError("A pair's vote is 1 for the stimulus, 0 for the other and 0.5 for a tie. Leave out --scale.")
    return ballot
