"""Objective scores against the votes, and the mapping that is fitted to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from voting import analysed, column, printed, refused, saved

from twintap.monitor.opinion_file import read_mapping, write_mapping
from twintap.opinion.mapping import Mapping
from twintap.votes.cubic import monotonic_cubic
from twintap_probe.errors import UserError

RNG = np.random.default_rng(1)
MONITOR = np.linspace(1.6, 4.6, 48)
NOISE = RNG.normal(0, 1, (2, 48))


def taste(score):
    """Of viewers who are harsher than the monitor."""
    return 1.3 + 3.4 * ((score - 1) / 4) ** 2


VOTES = RNG.normal(taste(MONITOR)[:, None], 0.4, (48, 16)).clip(1, 5).round(2)
MOS = VOTES.mean(axis=1)


def files(folder, votes=VOTES, **scores):
    rows = [[f"s{place % 6}", f"clip ${place}$", *row] for place, row in enumerate(votes)]
    table = [[f"Clip ${place}$.mp4", *row] for place, row in enumerate(zip(*scores.values(), strict=True))]
    return (
        saved(folder, [["source", "clip", *(f"v{it}" for it in range(votes.shape[1]))], *rows]),
        "--scores",
        saved(folder, [["stimulus", *scores], *reversed(table)], "scores.csv"),
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_cubic_is_the_best_that_never_turns(seed):
    rng = np.random.default_rng(seed)
    x = np.r_[0, 1, rng.random(20)]
    y = np.tanh(12 * (x - rng.random())) + rng.normal(0, 0.1, 22)
    grid = np.linspace(0, 1, 400)
    rising = optimize.LinearConstraint(np.c_[3 * grid**2, 2 * grid, grid**0, 0 * grid], lb=0)
    best = optimize.minimize(lambda c: np.mean((np.polyval(c, x) - y) ** 2), np.zeros(4), constraints=rising, tol=1e-12)
    assert np.polyval(np.polyder(np.polyfit(x, y, 3)), grid).min() < 0
    assert monotonic_cubic(x, y).curve(x) == pytest.approx(np.polyval(best.x, x), abs=2e-3)
    assert monotonic_cubic(50 - 9 * x, y).curve(50 - 9 * x) == pytest.approx(np.polyval(best.x, x), abs=2e-3)


def test_the_figures_are_numpys_and_scipys(tmp_path):
    score = 70 - 10 * MONITOR + NOISE[0]
    result = analysed(*files(tmp_path, error=score))
    (ours,) = result["comparison"]["scores"]
    mapped = np.polyval(np.polyfit(score, MOS, 3), score)  # It happens to be monotonic.
    errors, ci95 = abs(MOS - mapped), column(result["stimuli"], "ci95")
    assert ours["rises"] is False
    assert ours["pearson"] == pytest.approx(stats.pearsonr(mapped, MOS).statistic)
    assert ours["pearson_ci95"] == pytest.approx(stats.pearsonr(mapped, MOS).confidence_interval())
    assert ours["spearman"] == pytest.approx(np.corrcoef(score.argsort().argsort(), MOS.argsort().argsort())[0, 1])
    assert ours["rmse"] == pytest.approx(np.linalg.norm(errors) / 44**0.5)
    assert ours["rmse_ci95"][0] < ours["rmse"] < ours["rmse_ci95"][1]
    assert ours["rmse_star"] == pytest.approx(np.linalg.norm((errors - ci95).clip(0)) / 44**0.5, rel=1e-3)
    assert ours["outlier_ratio"] == (errors > ci95).mean() > 0


def test_only_a_real_difference_is_significant(tmp_path):
    scores = {"good": MONITOR + 0.1 * NOISE[0], "twin": MONITOR + 0.1 * NOISE[1], "poor": MONITOR + NOISE[0]}
    gappy = ["", "inf", *MONITOR[2:5], *["NA"] * 43]
    comparison = analysed(*files(tmp_path, **scores, gappy=gappy, flat=[3] * 48))["comparison"]
    assert [it["better"] for it in comparison["significance"]] == [None, "good", "twin"]
    good, twin, _, few, flat = comparison["scores"]
    chance = stats.f.cdf((good["rmse"] / twin["rmse"]) ** 2, 44, 44)
    assert comparison["significance"][0]["rmse_p"] == pytest.approx(2 * min(chance, 1 - chance))
    assert (few["stimuli"], few["rmse"], flat["pearson"]) == (3, None, None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stimulus,psnr\nother,30\n", "names none of the stimuli"),
        ("clip $1$,30\n", "needs a row of headings"),
        ("stimulus,psnr\nclip $1$,30\nclip $2$,31\nclip $3$,3o\n", "row 4, column 2 ('psnr'): '3o' is not a score"),
        ("stimulus,psnr\nclip $1$,30\nclip $1$,31\n", "another score"),
        ('stimulus,size\nclip $1$,950\nclip $2$,"1,200"\n', "thousands or a decimal"),
    ],
)
def test_faults_in_the_scores_are_named(tmp_path, text, words):
    arguments = files(tmp_path, psnr=MONITOR)
    saved(tmp_path, text, "scores.csv")
    assert words in refused(*arguments)


@pytest.mark.parametrize(("votes", "flags"), [(VOTES, ()), (25 * (VOTES - 1), ("--scale", 0, 100))])
def test_a_fit_finds_the_viewers_taste(tmp_path, votes, flags):
    fit = analysed(*files(tmp_path, votes, audiovisual_mos=MONITOR), *flags, "--fit", tmp_path / "ours.toml")["fit"]
    mapping = read_mapping(tmp_path / "ours.toml")
    assert list(map(mapping, MONITOR)) == pytest.approx(taste(MONITOR), abs=0.1)
    assert fit["cross_validated_rmse"] == pytest.approx(0.4 / 16**0.5, rel=0.3)  # The votes' own noise.
    assert fit["unfitted_rmse"] == pytest.approx(np.sqrt(np.mean((MOS - MONITOR) ** 2)))
    assert (fit["held_out"], mapping.fitted_to) == ("sources", "the ACR votes on 48 stimuli in votes.csv")


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ({"audiovisual_mos": MONITOR[:11]}, "needs 12"),
        ({"audiovisual_mos": RNG.permutation(MONITOR)}, "explains too little"),
        ({"audiovisual_mos": MONITOR[::-1]}, "explains too little"),
        ({"audiovisual_mos": 4 + MONITOR / 10}, "spans only"),
        ({"audiovisual_mos": 20 * MONITOR}, "from 1 to 5"),
        ({"psnr_db": MONITOR}, "no numbers in a column 'audiovisual_mos'"),
    ],
)
def test_a_fit_that_would_mislead_is_refused(tmp_path, scores, words):
    assert words in refused(*files(tmp_path, **scores), "--fit", tmp_path / "ours.toml")
    assert not (tmp_path / "ours.toml").exists()


def test_it_prints_draws_and_overwrites_nothing_unasked(tmp_path):
    arguments = (*files(tmp_path, audiovisual_mos=MONITOR, **{"$\\bad$": NOISE[0]}), "--fit", tmp_path / "ours.toml")
    text = printed(*arguments, "--screen", "bt500", "--plot", tmp_path / "votes.svg")
    assert "audiovisual_mos has a smaller RMSE than $\\bad$" in text and "--opinion" in text
    assert "clip $7$" in (tmp_path / "votes.svg").read_text()
    assert "--overwrite" in refused(*arguments)
    assert "one of the inputs" in refused(*arguments, "--overwrite", "--csv", arguments[2])


LEVELS = st.floats(1, 5)


@given(st.lists(st.tuples(LEVELS, LEVELS), min_size=2, max_size=6, unique_by=lambda it: it[0]), st.text(max_size=9))
def test_any_mapping_rises_within_the_scale_and_survives_its_file(tmp_path, points, name):
    scores, opinions = (tuple(sorted(each)) for each in zip(*points, strict=True))
    mapping = Mapping(name, scores, opinions)
    mapped = list(map(mapping, sorted([*np.linspace(0, 6, 50), *scores])))
    assert mapped == sorted(mapped) and mapped[0] >= 1 and mapped[-1] <= 5
    assert tuple(map(mapping, scores)) == opinions
    write_mapping(tmp_path / "ours.toml", mapping)
    read = read_mapping(tmp_path / "ours.toml")
    assert {read} == {Mapping(name.strip() if name.isprintable() else read.fitted_to, scores, opinions)}


def test_beyond_the_votes_a_dead_picture_is_still_the_worst():
    mapping = Mapping("", (3.0, 4.0), (3.5, 3.75))
    assert list(map(mapping, (1, 2, 4.5, 5))) == [1, 2.25, 4.25, 4.75]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ("twintap opinion", "twintap profile", "not a mapping"),
        ("[1.5, 4.5]", "[4.5, 1.5]", "must not fall"),
        ("[1.5, 4.5]", "[1.5, nan]", "numbers from 1 to 5"),
        ("[1.5, 4.5]", "[1,5, 4,5]", "of one length"),
        ("[2.0, 4.0]", "[2.0, 2.0]", "must rise"),
    ],
)
def test_a_damaged_mapping_is_refused(tmp_path, old, new, words):
    write_mapping(file := tmp_path / "ours.toml", Mapping("a test", (2.0, 4.0), (1.5, 4.5)))
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(UserError, match=words):
        read_mapping(file)
