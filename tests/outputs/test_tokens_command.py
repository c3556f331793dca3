"""`twintap tokens`, and its file."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import strict_json
from twintap.cli import main
from twintap.web.tokens import Role, TokenFile, add_token, read_tokens, revoke_token
from twintap_probe.errors import UserError


def test_a_token_is_shown_once_and_stored_as_a_hash(tmp_path, capsys):
    def tokens(action, *args):
        assert main(["tokens", action, str(file), *args]) == 0
        return capsys.readouterr().out

    file = tmp_path / "tokens.json"
    secret = tokens("add", "[bold]wall").strip()
    (stored,) = json.loads(file.read_text())["tokens"]
    assert stored["sha256"] == hashlib.sha256(secret.encode()).hexdigest() and secret not in file.read_text()
    assert file.stat().st_mode & 0o777 == 0o600 and TokenFile(file).find(secret).role == "read"
    file.chmod(0o640)
    made = strict_json(tokens("add", "Zoë", "--role", "operator", "--json"))
    assert "[bold]wall" in tokens("list")
    tokens("revoke", "[bold]wall")
    assert TokenFile(file).find(secret) is None and TokenFile(file).find(made["token"]).role == "operator"
    assert file.stat().st_mode & 0o777 == 0o640 and list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("content", "words"), [('{"format": 2, "keys": []}', "Upgrade twintap"), ("studio 00ff\n", "not a file of tokens")]
)
def test_another_file_is_left_as_it_is(tmp_path, content, words):
    file = tmp_path / "tokens.json"
    file.write_text(content)
    with pytest.raises(UserError, match=words):
        add_token(file, "wall", Role.READ)
    assert file.read_text() == content


def test_edits_at_the_same_time_all_count_and_bad_names_none(tmp_path):
    file = tmp_path / "tokens.json"
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: add_token(file, name, Role.READ), "abcdefgh"))
    for name, words in (("a", "has a token named"), ("two\nlines", "printable"), (" ", "printable")):
        with pytest.raises(UserError, match=words):
            add_token(file, name, Role.OPERATOR)
    with pytest.raises(UserError, match="no token named 'z'"):
        revoke_token(file, "z")
    assert sorted(token.name for token in read_tokens(file)) == list("abcdefgh")
