"""SUREAL is the oracle, on votes that are made here."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sureal import subjective_model
from sureal.dataset_reader import RawDatasetReader
from voting import analysed, column, panel, refused, saved, saved_panel

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:sureal", "ignore:Precision loss")


def sureal(model, votes):
    clips = [
        {"content_id": place // 5, "asset_id": place, "path": place, "os": row.tolist()}
        for place, row in enumerate(votes)
    ]
    dataset = SimpleNamespace(ref_score=5.0, ref_videos=clips[::5], dis_videos=clips)
    return getattr(subjective_model, model)(RawDatasetReader(dataset)).run_modeling()


@pytest.mark.parametrize(("seed", "repeats"), [(5, 1), (2, 2)])
@pytest.mark.parametrize(
    ("model", "flags"),
    [
        ("MosModel", ""),
        ("SubjrejMosModel", "--screen sureal"),
        ("BiasremvMosModel", "--model p913"),
        ("BiasremvSubjrejMosModel", "--model p913 --screen sureal"),
        ("SubjectMLEModelProjectionSolver", "--model subject"),
    ],
)
def test_means_intervals_biases_and_rejections_agree(tmp_path, model, flags, seed, repeats):
    votes = panel(seed, repeats=repeats)
    votes[7] = 5
    ours, theirs = analysed(saved_panel(tmp_path, votes), *flags.split()), sureal(model, votes)
    assert column(ours["stimuli"], "mos") == pytest.approx(theirs["quality_scores"])
    assert column(ours["stimuli"], "ci95") == pytest.approx(theirs["quality_scores_ci95"][0], abs=1e-5)
    assert ours["rejected"] == [f"v{place + 1}" for place in np.flatnonzero(theirs.get("observer_rejected", []))]
    assert bool(ours["rejected"]) == ("--screen" in flags)
    for key in ("bias", "inconsistency"):
        if f"observer_{key}" in theirs:
            assert column(ours["subjects"], key) == pytest.approx(theirs[f"observer_{key}"], abs=1e-7)


def test_dmos_agrees(tmp_path):
    votes = panel(3)
    ours = analysed(saved_panel(tmp_path, votes), "--references", "*_REF")
    assert column(ours["stimuli"], "dmos") == pytest.approx(sureal("DmosModel", votes)["quality_scores"])


def test_student_intervals_are_scipys_and_that_of_dmos_is_paired(tmp_path):
    votes = panel(4, stimuli=10, subjects=6, missing=0)
    file = saved_panel(tmp_path, votes)
    result = analysed(file, "--references", "*_ref", "--interval", "t")
    stimulus, test, reference = result["stimuli"][7], votes[7, :, 0], votes[5, :, 0]
    assert stimulus["mos"] + stimulus["ci95"] == pytest.approx(stats.ttest_1samp(test, 0).confidence_interval().high)
    paired = stats.ttest_rel(reference, test).confidence_interval()
    assert stimulus["difference"] + stimulus["dmos_ci95"] == pytest.approx(paired.high)
    assert "--interval t" in analysed(file)["notes"][0] and "--interval t" not in str(result["notes"])


@pytest.mark.parametrize("seed", range(4))
def test_bt500_screening_is_the_rule_worked_row_by_row(tmp_path, seed):
    votes = panel(seed)
    above, below = np.zeros((2, votes.shape[1]))
    for row in votes[:, :, 0]:
        given = row[~np.isnan(row)]
        limit = (2 if 2 <= stats.kurtosis(given, fisher=False) <= 4 else 20**0.5) * given.std(ddof=1)
        above += row >= given.mean() + limit
        below += row <= given.mean() - limit
    seen = np.isfinite(votes).sum(axis=(0, 2))
    expected = np.flatnonzero((above + below > 0.05 * seen) & (abs(above - below) < 0.3 * (above + below)))
    assert analysed(saved_panel(tmp_path, votes), "--screen", "bt500")["rejected"] == [f"v{it + 1}" for it in expected]


def test_only_sureals_variant_counts_unanimous_votes_against_people(tmp_path):
    votes = panel(5, erratic=0)
    votes[7] = 5
    file = saved_panel(tmp_path, votes)
    assert analysed(file, "--screen", "sureal")["rejected"]
    assert not analysed(file, "--screen", "bt500")["rejected"]


def test_a_subject_who_disagrees_is_pointed_out(tmp_path):
    votes = panel(6, erratic=1, missing=0)
    result = analysed(saved_panel(tmp_path, votes))
    expected = np.corrcoef(votes[:, 0, 0], votes[:, 1:, 0].mean(axis=1))[0, 1]
    assert result["subjects"][0]["correlation"] == pytest.approx(expected)
    assert result["notes"][0].startswith("The votes of 'v1' count in full")


def test_a_subject_model_that_collapses_on_one_person_is_refused(tmp_path):
    assert "faultless" in refused(saved_panel(tmp_path, panel(7, stimuli=5, subjects=3)), "--model", "subject")


def test_one_vote_has_no_interval_and_none_has_no_mean(tmp_path):
    result = analysed(saved(tmp_path, "clip,Ann,Bob\na,3,4\nb,2,\nc,NA,NA\n"))
    assert [(it["mos"], it["ci95"]) for it in result["stimuli"][1:]] == [(2, None), (None, None)]
