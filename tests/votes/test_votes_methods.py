"""The files that viewing tests write, and pair comparisons."""

import csv

import numpy as np
import pytest
from scipy import optimize, special, stats
from voting import analysed, column, printed, refused, saved, saved_test

WINS = np.array([[0, 7, 9], [3, 0, 6], [1, 4, 0]])


def vote(subject, trial, source, condition, value):
    names = {"stimulus": f"{source}/{condition}", "source": source, "reference": f"{source}/reference"}
    return {"subject": subject, "trial": trial, "condition": condition, "vote": value, **names}


def comparisons(wins, names="abc"):
    """Each winner is shown first or second in turn."""
    pairs = [(names[one], names[other]) for (one, other), count in np.ndenumerate(wins) for _ in range(count)]
    return [
        {"subject": f"s{place % 5}", "stimulus": pair[place % 2], "other": pair[1 - place % 2], "vote": 1 - place % 2}
        for place, pair in enumerate(pairs)
    ]


def test_a_hidden_reference_gives_dmos_and_names_are_as_they_were_typed(tmp_path):
    given = {"=Ann": (5, 2), "-Bob": (4, 2), "Mean": (4, 3)}
    rows = [
        vote(name, trial, "+1", condition, value)
        for name, values in given.items()
        for trial, (condition, value) in enumerate(zip(("reference", "low"), values, strict=True))
    ]
    result = analysed(saved_test(tmp_path, "acr-hr", rows), "--csv", tmp_path / "out.csv")
    assert [(it["name"], it["dmos"]) for it in result["stimuli"]] == [("+1/reference", 5), ("+1/low", pytest.approx(3))]
    assert [it["name"] for it in result["subjects"]] == list(given)
    written = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (written[1]["name"], float(written[1]["mos"])) == ("'+1/low", pytest.approx(7 / 3))


@pytest.mark.parametrize("method", ["acr", "acr-hr", "dcr", "dscqs", "mushra"])
def test_a_test_that_has_just_begun_can_be_analysed(tmp_path, method):
    rows = [vote("Ann", 1, "news", it, 4) for it in ["low", "reference"][: 1 + (method == "dscqs")]]
    first = analysed(saved_test(tmp_path, method, rows))["stimuli"][0]
    assert (first["mos"], first["ci95"], first["dmos_ci95"]) == (4, None, None)


def test_dscqs_takes_differences_within_each_trial(tmp_path):
    rng = np.random.default_rng(1)
    references, gaps = rng.integers(60, 100, (8, 2)), rng.integers(0, 10, (8, 2)) + np.array([0, 30])
    rows = [
        vote(f"s{subject}", trial, "news", condition, value)
        for (subject, trial), reference in np.ndenumerate(references)
        for condition, value in (("reference", reference), (f"c{trial}", reference - gaps[subject, trial]))
    ]
    file = saved_test(tmp_path, "dscqs", rows)
    tests = analysed(file)["stimuli"][1:]
    assert column(tests, "difference") == pytest.approx(gaps.mean(axis=0))
    assert column(tests, "dmos_ci95") == pytest.approx(1.959964 * stats.sem(gaps))
    assert "Reference less test" in printed(file, "--screen", "bt500", "--model", "p913")


def test_mushra_rejects_for_the_reference_and_for_an_audible_anchor(tmp_path):
    votes = np.tile([100, 60, 20, 75], (8, 10, 1))  # Listeners by items by conditions.
    votes[0, :2, 0] = votes[1, :1, 0] = 89  # Over 15% of the items, and under.
    votes[2, :2, 1] = 91
    votes[3:6, 5:8, 1] = 95  # Anchors that too many cannot hear.
    votes[6, :, 0] = 90
    conditions = ("reference", "anchor-7k", "anchor-3.5k", "codec")
    rows = [vote(f"s{s}", i, f"item{i}", conditions[c], value) for (s, i, c), value in np.ndenumerate(votes)]
    file = saved_test(tmp_path, "mushra", rows)
    assert analysed(file)["rejected"] == []
    result = analysed(file, "--screen", "mushra")
    assert result["rejected"] == ["s0", "s2"]
    by_listener = np.delete(votes, [0, 2], axis=0).mean(axis=1)
    assert column(result["conditions"], "mos") == pytest.approx(by_listener.mean(axis=0))
    assert column(result["conditions"], "ci95") == pytest.approx(1.959964 * by_listener.std(axis=0, ddof=1) / 6**0.5)


def test_a_newer_format_and_mixed_methods_are_refused(tmp_path):
    row = vote("Ann", 1, "news", "low", 3)
    assert "Upgrade" in refused(saved_test(tmp_path, "acr", [{**row, "format": 2}]))
    assert "mixes" in refused(saved_test(tmp_path, "acr", [row, {**row, "method": "dcr"}]))


@pytest.mark.parametrize(("model", "chance"), [("bradley-terry", special.expit), ("thurstone", special.ndtr)])
def test_strengths_have_the_greatest_likelihood(tmp_path, model, chance):
    best = optimize.minimize(lambda q: -(WINS * np.log(chance(q[:, None] - q))).sum(), np.zeros(3)).x
    square = [["", *"abc"], *([name, *row] for name, row in zip("abc", WINS, strict=True))]
    listing = [["winner", "loser"]] + [["abc"[i], "abc"[j]] for (i, j), n in np.ndenumerate(WINS) for _ in range(n)]
    for content in (square, listing, None):
        file = saved(tmp_path, content) if content else saved_test(tmp_path, "pair", comparisons(WINS))
        stimuli = sorted(analysed(file, "--model", model)["stimuli"], key=lambda it: it["name"])
        assert column(stimuli, "strength") == pytest.approx(best - best.mean(), abs=1e-4)
        assert column(stimuli, "mos") == pytest.approx(WINS.sum(axis=1) / 20)


def test_two_items_have_the_textbook_interval(tmp_path):
    first = analysed(saved_test(tmp_path, "pair", comparisons([[0, 14], [6, 0]])))["stimuli"][0]
    assert 2 * first["strength"] == pytest.approx(np.log(14 / 6))
    assert 2 * first["strength_ci95"] == pytest.approx(1.959964 * np.sqrt(1 / 14 + 1 / 6))  # Woolf's, of log odds.


@pytest.mark.parametrize(("model", "chance"), [("bradley-terry", special.expit), ("thurstone", special.ndtr)])
def test_intervals_of_strengths_hold(tmp_path, model, chance):
    rng = np.random.default_rng(2)
    truth = np.linspace(-1, 1, 60)
    above = np.triu(rng.binomial(4, chance(truth[:, None] - truth)), 1)
    wins = above + np.tril(4 - above.T, -1)
    names = [f"c{place}" for place in range(60)]
    file = saved(tmp_path, [["", *names], *([name, *row] for name, row in zip(names, wins, strict=True))])
    stimuli = analysed(file, "--model", model)["stimuli"]
    assert np.std((column(stimuli, "strength") - truth) / column(stimuli, "strength_ci95") * 1.96) == pytest.approx(
        1, abs=0.2
    )


def test_an_item_that_never_loses_and_groups_that_never_meet(tmp_path):
    file = saved_test(tmp_path, "pair", comparisons(WINS) + comparisons([[0, 10], [0, 0]], "xy"))
    result = analysed(file)
    found = {it["name"]: it for it in result["stimuli"]}
    assert found["x"]["strength"] - found["y"]["strength"] == pytest.approx(np.log(10.5 / 0.5))  # As Firth has it.
    assert (found["x"]["strength_ci95"], found["x"]["prior"], found["a"]["prior"]) == (None, True, False)
    assert [found[name]["group"] for name in "abcxy"] == [1, 1, 1, 2, 2]
    assert "2 groups" in printed(file, "--plot", tmp_path / "pairs.svg")
    assert "no screening" in refused(file, "--screen", "bt500")
    assert "does not suit" in refused(file, "--model", "p913")


@pytest.mark.parametrize("model", ["bradley-terry", "thurstone"])
def test_a_unanimous_order_is_kept(tmp_path, model):
    file = saved_test(tmp_path, "pair", comparisons(np.triu(np.full((6, 6), 9), 1), "abcdef"))
    stimuli = sorted(analysed(file, "--model", model)["stimuli"], key=lambda it: it["name"])
    strengths = column(stimuli, "strength")
    assert (np.diff(strengths) < -1).all() and strengths == pytest.approx(-strengths[::-1], abs=1e-6)
