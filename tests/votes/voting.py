"""Invented votes, and `twintap votes` run on them in this process. They are test data, not anyone's opinion."""

import argparse
import contextlib
import io

import numpy as np
import pytest

from support.commands import strict_json
from twintap.cli import votes
from twintap.history import spreadsheet
from twintap_probe.errors import UserError

_PARSER = argparse.ArgumentParser()
votes.add_commands(_PARSER.add_subparsers().add_parser)
_OWN = ("format", "method", "subject", "trial", "stimulus", "source", "condition", "reference", "other", "vote", "time")


def printed(*args):
    parsed = _PARSER.parse_args(["votes", *map(str, args)])
    with contextlib.redirect_stdout(io.StringIO()) as output:
        parsed.run(parsed)
    return output.getvalue()


def analysed(*args):
    return strict_json(printed(*args, "--json"))


def refused(*args):
    with pytest.raises(UserError) as caught:
        printed(*args)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def column(records, key):
    return np.array([record[key] for record in records], float)


def saved(folder, content, name="votes.csv"):
    """Bytes, text or rows."""
    if isinstance(content, list):
        content = "".join(",".join(map(str, row)) + "\n" for row in content)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def saved_test(folder, method, rows):
    """As a viewing test writes it."""
    rows = [{"format": 1, "method": method, "position": place % 2 + 1, **row} for place, row in enumerate(rows)]
    return saved(folder, "".join(spreadsheet.lines((*_OWN, "position"), rows)))


def panel(seed, stimuli=40, subjects=20, repeats=1, erratic=2, missing=0.03):
    """Stimuli by subjects by repetitions, from 1 to 5. The first subjects often vote at random."""
    rng = np.random.default_rng(seed)
    shape = (stimuli, subjects, repeats)
    quality, bias = rng.uniform(1.5, 4.5, (stimuli, 1, 1)), rng.normal(0, 0.3, (subjects, 1))
    votes = rng.normal(quality + bias, rng.uniform(0.5, 0.8, (subjects, 1)), shape).round().clip(1, 5)
    votes[:, :erratic] = rng.integers(1, 6, (stimuli, erratic, repeats))
    votes[rng.random(shape) < missing] = np.nan
    return votes


def saved_panel(folder, votes):
    """Five stimuli to a source. The first of each is named as its reference."""
    header = ["source", "clip", *(f"v{subject + 1}" for subject in range(votes.shape[1]))]
    rows = [
        [f"s{place // 5}", f"c{place}{'' if place % 5 else '_ref'}", *row]
        for block in np.moveaxis(votes, 2, 0)
        for place, row in enumerate(block)
    ]
    return saved(folder, [header, *rows])
