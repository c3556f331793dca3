import codecs
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import TWINTAP, refusal, twintap, twintap_json
from twintap.monitor.enrolment import make_keys
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, parse_keys, read_keys

A, B = "0123456789abcdef" * 4, "f" * 64
TEXT = f"# twintap keys, format 1\ncafé 1 {A}\nhome {B}\n"


def test_one_command_gives_each_probe_only_its_own_key(tmp_path):
    made = twintap_json("keys", tmp_path / "keys", "studio", "../東京 1")
    ring = read_keys(Path(made["monitor"]))
    assert len(set(ring.values())) == 2
    for name, file in made["probes"].items():
        assert read_keys(Path(file)) == {name: ring[name]}
    assert [file.stat().st_mode & 0o777 for file in (tmp_path / "keys").iterdir()] == [0o600] * 3


def test_keys_in_the_field_are_never_replaced(tmp_path):
    files, ring = make_keys(tmp_path, ["a", "b"]), tmp_path / "monitor.keys"
    first = read_keys(ring)
    files["a"].unlink()
    make_keys(tmp_path, ["a", "c"])
    assert read_keys(files["a"]) == {"a": first["a"]} and first.items() < read_keys(ring).items()
    ring.unlink()
    make_keys(tmp_path, ["a", "b"])
    assert read_keys(ring) == first
    files["b"].write_text(f"b {A}")
    with pytest.raises(UserError, match="does not agree"):
        make_keys(tmp_path, ["b", "d"])
    assert read_keys(ring) == first


def test_a_name_that_the_terminal_cannot_show_is_no_crash(tmp_path):
    assert "caf\\xe9" in twintap("keys", tmp_path, "café", env={**os.environ, "PYTHONIOENCODING": "ascii"})


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    assert "Cannot write keys" in refusal(TWINTAP, "keys", tmp_path / "file", "a")
    assert "too long" in refusal(TWINTAP, "keys", tmp_path / ("x" * 300), "a")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("cp1252"),
        codecs.BOM_UTF16_LE + TEXT.encode("utf-16-le"),
        f"\n  cafe\u0301 1\t{A.upper()}  # The van.\n\nhome = {B}".encode(),
        f"café 1: {A}\n".encode("utf-8-sig") + f"home {B}\nhome {B}\n".encode("utf-8-sig"),
    ],
    ids=["plain", "notepad", "old mac", "powershell", "typed", "joined"],
)
def test_a_key_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "keys").write_bytes(data)
    assert read_keys(tmp_path / "keys") == {"café 1": bytes.fromhex(A), "home": bytes.fromhex(B)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"\nhome {A[:-1]}", "line 2: expected a name"),
        (f"home {A}0", "line 1: expected a name"),
        (A, "line 1: expected a name"),
        (f"a\x07 {A}", "line 1: the text before the key"),
        (f"home {A}\nhome {B}", "line 2: 'home' already has another key"),
        ("# twintap keys, format 3", "Upgrade twintap"),
        ("a" + " " * 1_000_000 + "b", "line 1"),
        ("#" * (65 << 20), "limit of 64 MB"),
    ],
    ids=["short", "long", "no name", "bad name", "twice", "newer", "long line", "huge"],
)
def test_a_bad_key_file_is_explained_without_showing_a_secret(tmp_path, text, words):
    (tmp_path / "keys").write_text(text)
    with pytest.raises(UserError, match=words) as refused:
        read_keys(tmp_path / "keys")
    assert A[:16] not in str(refused.value)


@given(st.text(max_size=30) | st.text(" a#=:0é\t", max_size=6))
def test_any_name_that_is_allowed_survives_a_key_file(text):
    try:
        name = check_name(text)
    except UserError:
        return
    assert parse_keys(f"{name} {A}\n", Path("keys")) == {name: bytes.fromhex(A)}
