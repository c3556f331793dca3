import codecs
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import TWINTAP, refusal, twintap, twintap_json
from twintap.monitor.enrolment import enrol, revoke
from twintap.monitor.keyring import Ring, read_ring
from twintap.monitor.roster import Row, read_roster
from twintap_probe.errors import UserError
from twintap_probe.keys import read_keys

SHEET = 'probe,tx,label\nstudio,,\nköln/1,studio,"Köln, ""north"""\n007,köln/1,\n'
PATHS = {("studio", "köln/1"): 'Köln, "north"', ("köln/1", "007"): ""}
KEY = "ab" * 32


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def load(tmp_path):
    def load(data, act=enrol):
        (sheet := tmp_path / "probes.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        return act(tmp_path / "keys", read_roster(sheet).rows, for_broker=True)

    return load


@pytest.mark.parametrize(
    "data",
    [
        SHEET.replace("\n", "\r\n").encode("utf-8-sig"),
        'sep=;\rProbe;Tx;Label;\rköln/1;studio;"Köln, ""north""";\r;;;\r007;köln/1;;'.encode("cp1252"),
        codecs.BOM_UTF16_LE
        + 'Name\tSite\tTX\tRX\nKöln, "north"\t\tstudio\tköln/1\n\tx\tköln/1\t007'.encode("utf-16-le"),
        'Probes\n\nprobe, tx, label\n ko\u0308ln/1\xa0, studio, "Köln,\n""north"""\n# Spare\n007, köln/1\n',
        SHEET + "\ufeff" + SHEET,
    ],
    ids=["excel", "german", "unicode text", "typed", "joined"],
)
def test_a_sheet_enrols_the_same_however_it_was_saved(load, data):
    ring = load(data).ring
    assert ring.paths == PATHS and ring.keys.keys() == {"studio", "köln/1", "007"}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (",studio,", "row 3 names no probe"),
        ("a:b,studio,", "row 3: 'a:b' cannot be"),
        ("1.23457E+14,studio,", "row 3: 1.23457E.14 is a number that lost"),
        ("a,studio,Leeds, north", "row 3 has more cells"),
        ('a,studio,"Leeds\nb,studio,', "row 3 has a cell that does not end"),
        ("a,studio," + "x" * 101, "row 3: a label is up to 100"),
        ("new,007,", "row 3: 'new' is also in row 2"),
        ("a,Studio,", "row 3: 'Studio' is nearly the same as 'studio'"),
        ("a,a,", "row 3: The paths a:a run in a circle"),
        ("studio,007,", "row 3: The paths studio:köln/1:007:studio run in a circle"),
        ("\n".join(f"n{hop},n{hop + 1}," for hop in range(65)), "row 3: .* limit of 64 hops"),
    ],
)
def test_a_bad_row_is_named_and_nothing_changes(load, tmp_path, rows, words):
    load(SHEET)
    before = contents(tmp_path / "keys")
    with pytest.raises(UserError, match=words):
        load(f"probe,tx,label\nnew,studio,\n{rows}\n")
    assert contents(tmp_path / "keys") == before


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("a,studio\n", "no column headed"),
        ("probe,rx\na,b", "mean the same"),
        ("probe\n", "no probe"),
        ("PK\3\4\0", "as CSV"),
    ],
)
def test_a_file_that_is_no_list_of_probes_is_explained(load, data, words):
    with pytest.raises(UserError, match=words):
        load(data)


def test_a_write_that_fails_leaves_every_file_as_it_was(load, tmp_path, monkeypatch):
    load(SHEET)
    before, synced = contents(tmp_path / "keys"), []

    def fill_up(descriptor):
        if synced:
            raise OSError(28, "No space left on device")
        synced.append(descriptor)

    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(UserError, match="No space left"):
        load("probe\nnew")
    assert contents(tmp_path / "keys") == before


def test_a_later_sheet_moves_a_probe_and_keeps_keys_comments_and_readers(load, tmp_path):
    first, file = load(SHEET).ring, tmp_path / "keys/monitor.keys"
    file.write_text(file.read_text().replace('"köln/1"}', '"köln/1"} # In the van.') + "# Ours.\n")
    file.chmod(0o640)
    assert not load("probe,tx\n007,studio\nköln/1,studio").changed
    ring = read_ring(file)
    assert ring.keys == first.keys and ring.paths == {("studio", "köln/1"): 'Köln, "north"', ("studio", "007"): ""}
    assert '"studio"} # In the van.\n# Ours.' in file.read_text() and file.stat().st_mode & 0o777 == 0o640


def test_a_revoked_key_never_works_again(load, tmp_path):
    old = read_keys(file := load(SHEET).files["köln/1"])
    ring = load("probe\nköln/1", revoke).ring
    assert not file.exists() and ring.keys["köln/1"] != old["köln/1"]
    assert ring.in_service(PATHS) == list(PATHS)  # It still feeds another.
    assert not load("probe\n007", revoke).ring.in_service(PATHS)
    again = load(SHEET)
    assert again.changed == ["köln/1", "007"] and again.ring.in_service(PATHS) == list(PATHS)
    assert old["köln/1"] != read_keys(file)["köln/1"] == again.ring.keys["köln/1"]


def test_the_command_enrols_thousands_and_revokes_all_or_none(tmp_path):
    keys, sheet = tmp_path / "keys", tmp_path / "probes.csv"
    sheet.write_text("rx,tx\n" + "".join(f"home {number},channel {number % 50}\n" for number in range(2000)))
    made = twintap_json("keys", keys, "--csv", sheet, "--broker")
    assert (len(made["enrolled"]), made["paths"]) == (2050, 2000)
    assert all(file.stat().st_mode & 0o077 == 0 for file in keys.rglob("*"))
    assert "'home 2000' is not enrolled" in refusal(TWINTAP, "keys", keys, "--revoke", "home 1", "home 2000")
    assert "Revoked: 2. Probes in service: 2048" in twintap("keys", keys, "--revoke", "home 1", "home 2")
    assert len(Path(made["broker"], "passwords").read_text().splitlines()) == 2048 + 2


def test_a_file_with_no_paths_stays_readable_by_the_first_release(tmp_path):
    enrol(tmp_path, [Row("a")])
    assert (tmp_path / "monitor.keys").read_text().startswith("# twintap keys, format 1\n")


@pytest.mark.parametrize("terms", ['{"tx": 1}', '{"key": "x"}', '{"tx": "a:b"}', "{", '{"tx": "b"} c'])
def test_terms_that_were_edited_wrongly_are_refused(terms):
    with pytest.raises(UserError, match="line 1: after the key"):
        Ring(f"a {KEY} {terms}")


@given(st.text('ab,;"\n\r #\t{}\\\u2028\uffff', max_size=40) | st.text(max_size=20))
def test_any_rows_are_refused_or_survive_the_key_file(tmp_path_factory, text):
    (sheet := (folder := tmp_path_factory.mktemp("any")) / "csv").write_text(f"probe,tx,label\n{text}")
    rows = []
    with suppress(UserError):
        enrol(folder, listed := read_roster(sheet).rows)
        rows = listed
    if rows:
        assert read_ring(folder / "monitor.keys").paths == {(row.tx, row.name): row.label for row in rows if row.tx}
