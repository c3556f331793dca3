import errno
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from viewing_room import command, laid_down, on_paper, rows_of

from twintap.viewing.journal import Playback
from twintap.viewing.panel import open_panel
from twintap.web.tokens import Role, add_token
from twintap_probe.errors import UserError

HEADER = "format,method,subject,trial,stimulus,source,condition,reference,other,vote,time"


@pytest.fixture
def folder(tmp_path):
    return laid_down(tmp_path / "test", on_paper("acr-hr"))


@pytest.fixture
def client(folder, serve):
    with httpx.Client(base_url=serve(folder), verify=False, trust_env=False, timeout=60) as client:
        assert client.post("/pages/subjects", json={"name": "ann"}).json()["number"] == 0
        yield client


def vote(client, step, *votes, number=0, name="ann"):
    return client.post(f"/pages/subjects/{number}/votes", json={"name": name, "step": step, "votes": votes})


def take(folder, name, *answers):
    """Goes on from where that subject stopped."""
    with open_panel(folder) as panel:
        subject = panel.subjects[panel.join(name)[0]]
        for votes in answers:
            assert panel.answer(subject, subject.step, votes, Playback())
        return subject


@pytest.mark.parametrize(
    ("method", "votes", "rated", "reference"),
    [
        ("acr", [2], slice(1), ""),
        ("acr-hr", [2], slice(1), "s0/reference"),
        ("dcr", [2], slice(1, 2), "s0/reference"),
        ("dscqs", [70, 0], slice(2), "s0/reference"),
        ("pair", [1], slice(1), "s0/reference"),
        ("mushra", [5, 100, 40], slice(1, 4), "s0/reference"),
    ],
)
def test_the_rows_of_each_method(tmp_path, method, votes, rated, reference):
    shown = take(laid_down(tmp_path, on_paper(method, sources=1)), "=1+1, é", votes, votes).order[1]
    rows = rows_of(tmp_path / "votes.csv")
    assert ",".join(rows[0]).startswith(HEADER)
    assert [(row["stimulus"], int(row["vote"])) for row in rows] == list(zip(shown[rated], votes, strict=True))
    for row in rows:
        assert (row["format"], row["method"], row["subject"], row["trial"]) == ("1", method, "'=1+1, é", "1")
        assert (row["reference"], row["other"]) == (reference, shown[1] if method == "pair" else "")
        assert row["stimulus"] == f"{row['source']}/{row['condition']}"


@settings(max_examples=15)
@given(st.floats(0, 1) | st.just(1), st.floats(0, 1), st.sampled_from([b"", b"\0\0\0"]))
def test_a_crash_in_the_middle_of_a_write_loses_nothing_that_was_acknowledged(journal_share, sheet_share, junk):
    with tempfile.TemporaryDirectory() as name:
        folder = laid_down(Path(name), on_paper("dscqs", training=0))
        journal, sheet = folder / "journal.jsonl", folder / "votes.csv"
        take(folder, "änn", [1, 2])
        acknowledged = journal.stat().st_size
        take(folder, "änn", [3, 4])
        line = journal.read_bytes()[acknowledged:]
        torn = line[: round(journal_share * len(line))]
        is_whole = torn == line or (torn == line[:-1] and not junk)
        journal.write_bytes(journal.read_bytes()[:acknowledged] + torn + junk)
        os.truncate(sheet, round(sheet_share * sheet.stat().st_size))
        take(folder, "ÄNN", [5, 6])
        assert take(folder, "änn").step == 2 + is_whole
        assert "".join(row["vote"] for row in rows_of(sheet)) == ("123456" if is_whole else "1256")


def test_a_sheet_that_was_edited_is_kept_beside_the_true_one(folder):
    take(folder, "ann", [3], [4])
    (folder / "votes.csv").write_text(edited := (folder / "votes.csv").read_text().replace(",", ";"))
    take(folder, "ann", [5])
    assert [row["vote"] for row in rows_of(folder / "votes.csv")] == ["4", "5"]
    assert (folder / "votes-edited-1.csv").read_text() == edited


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("manifest.json", '"format":1', '"format":2', "later release"),
        ("manifest.json", "{", "", "is not JSON"),
        ("manifest.json", '"0.mp4"', '"../0.mp4"', "is damaged: stimuli.0.file"),
        ("manifest.json", '["s0/c1"]', '["s9/c1"]', "does not fit"),
        ("stimuli/0.mp4", "\0", "", "missing or has changed"),
        ("journal.jsonl", '"format":1', '"format":2', "later release"),
        ("journal.jsonl", "{", "", "line 1 is not JSON"),
        ("journal.jsonl", '"votes":[4]', '"votes":[9]', "entry 3 does not follow"),
        ("journal.jsonl", "s0/c1", "s0/c2", "entry 1 does not follow"),
    ],
)
def test_a_damaged_folder_is_refused_and_left_as_it_is(folder, capsys, name, old, new, words):
    take(folder, "ann", [3], [4])
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    before = {file: file.read_bytes() for file in folder.glob("*.*")}
    assert command("viewing", "run", folder, "--http", "127.0.0.1:0") == 1
    assert words in capsys.readouterr().err and before == {file: file.read_bytes() for file in folder.glob("*.*")}


def test_one_server_at_a_time(folder):
    with open_panel(folder), pytest.raises(UserError, match="already being served"):
        take(folder, "ann")


def test_subjects_at_once_who_each_click_twice_give_one_vote_a_trial(folder, client):
    names = ["ann", "bo", "cy", "di"]
    numbers = [client.post("/pages/subjects", json={"name": name}).json()["number"] for name in names]
    with ThreadPoolExecutor(8) as pool:
        for step in range(7):
            sent = [pool.submit(vote, client, step, n + 1, number=n, name=names[n]) for n in numbers * 2]
            assert all(each.result().json()["stands"] for each in sent)
    rows = rows_of(folder / "votes.csv")
    assert len(rows) == len({(row["subject"], row["stimulus"]) for row in rows}) == 4 * 6
    assert all(int(row["vote"]) == names.index(row["subject"]) + 1 for row in rows)


def test_a_second_opinion_on_a_trial_is_not_taken(folder, client):
    assert [vote(client, *ballot).json()["stands"] for ballot in ((0, 3), (1, 4), (1, 2))] == [True, True, False]
    assert [row["vote"] for row in rows_of(folder / "votes.csv")] == ["4"]


def test_bad_ballots_are_refused(folder, client):
    for ballot in ((0, 0), (0, 6), (0, 2.5), (0, True), (0,), (0, 3, 3), (1, 3), (-1, 3)):
        assert vote(client, *ballot).status_code == 400
    assert vote(client, 0, 3, number=1).status_code == vote(client, 0, 3, name="bo").status_code == 404
    assert {client.post("/pages/subjects", json={"name": it}).status_code for it in (" ", "x" * 41, "a\0")} == {400}
    assert len((folder / "journal.jsonl").read_text().splitlines()) == 1


@pytest.mark.parametrize("good_syncs", [0, 1], ids=["journal", "sheet"])
def test_a_vote_that_does_not_reach_the_disk_is_not_acknowledged(folder, client, monkeypatch, good_syncs):
    def sync(descriptor, left=iter(range(good_syncs))):  # noqa: B008
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    vote(client, 0, 3)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        refused = vote(client, 1, 4)
    assert refused.status_code == 503 and "No space left" in refused.json()["error"]
    assert vote(client, 1, 4).json()["stands"]
    assert [row["vote"] for row in rows_of(folder / "votes.csv")] == ["4"]
    assert len((folder / "journal.jsonl").read_text().splitlines()) == 3


def test_nothing_that_is_served_gives_a_condition_away(client):
    replies = [client.get(f"/pages/subjects/0/steps/{step}/0") for step in range(1, 7)]
    assert sorted(reply.content[0] for reply in replies) == list(range(6))
    for source in (0, 1):
        heads = [dict(reply.headers) | {"date": ""} for reply in replies if reply.content[0] // 3 == source]
        assert heads[0] == heads[1] == heads[2]
    texts = client.get("/").text + client.post("/pages/subjects", json={"name": "ann"}).text + vote(client, 0, 3).text
    assert not any(word in texts for word in ("s0", "c1", "reference", ".mp4"))
    for route in ("/manifest.json", "/votes.csv", "/stimuli/0.mp4", "/pages/subjects/0/steps/0/1"):
        assert client.get(route).status_code == 404


def test_other_sites_are_refused(client):
    assert (
        client.post("/pages/subjects", json={"name": "x"}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    )
    assert client.get("/", headers={"Host": "elsewhere.invalid"}).status_code == 421


def test_tokens_are_needed_off_loopback_and_then_for_everything(folder, serve, tmp_path, capsys):
    assert command("viewing", "run", folder, "--http", "0.0.0.0:0") == 1
    assert "with no login" in capsys.readouterr().err
    token = {"Authorization": f"Bearer {add_token(tmp_path / 'tokens.json', 'lab', Role.OPERATOR)}"}
    with httpx.Client(base_url=serve(folder, tokens=tmp_path / "tokens.json"), verify=False, trust_env=False) as client:
        for headers, status in (({}, 401), (token, 200)):
            assert client.post("/pages/subjects", json={"name": "ann"}, headers=headers).status_code == status
            assert client.get("/pages/subjects/0/steps/0/0", headers=headers).status_code == status
