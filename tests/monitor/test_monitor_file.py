"""The monitor's TOML file, as people type and save it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twintap.cli import main
from twintap.config.planning import plan_of
from twintap.config.reader import read_config
from twintap.measure.results import Stream
from twintap.monitor.enrolment import make_keys
from twintap_probe.errors import UserError

LISTEN = 'listen = "udp://127.0.0.1:0"\n'
PATH = '[[path]]\ntx = "studio"\nrx = "home"\n'
FILE = f"""format = 1
{LISTEN}keys = "keys/monitor.keys"
db = "history.db"

[alarms.picture_quality]
least_db = 28
hold_s = 7

{PATH}name = "Télé 1"
pin = {{ gain = 1, inverted = true }}
off = "scale_x"
mask = ["200x80+1680+40"]
alarms.picture_quality.least_db = 33.5

[[path]]
tx = "studio"
rx = 101
"""


def plan_in(folder, data):
    (file := folder / "monitor.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return plan_of(read_config(file), folder)


@pytest.mark.parametrize(
    "data",
    [
        FILE,
        "\ufeff" + FILE.replace("\n", "\r\n"),
        FILE.encode("utf-16"),
        FILE.encode("cp1252"),
        FILE.replace(" = ", "\xa0= "),
    ],
    ids=["plain", "notepad", "utf-16", "cp1252", "pasted"],
)
def test_a_file_gives_each_path_its_settings(tmp_path, data):
    make_keys(tmp_path / "keys", ["studio", "home", "101"])
    plan = plan_in(tmp_path, data)
    assert read_config(tmp_path / "monitor.toml").db.get_secret_value() == str(tmp_path / "history.db")
    assert (plan.paths, plan.names) == ([("studio", "home"), ("studio", "101")], {"home": "Télé 1"})
    home, other = plan.settings_of("home"), plan.settings_of("101")
    assert (home.pins, other.pins) == ({"gain": 1, "inverted": True, "scale_x": 1}, {})
    assert home.masks == other.masks == ((1680, 40, 200, 80),)
    assert [it.least_psnr_db[Stream.VIDEO] for it in (home, other)] == [33.5, 28]
    assert plan.rules_of("home").picture_quality.hold_s == 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "nothing to monitor"),
        ("format = 2", "has format 2, and this release reads 1"),
        (PATH, "no link to hear"),
        (PATH + LISTEN, "path 1: listen belongs at the top"),
        (LISTEN + PATH.replace("[[path]]", "[path]"), "path needs two pairs of brackets"),
        (LISTEN + PATH.replace("rx", "rxx"), "path 1: rxx is not a setting. Did you mean rx? path 1: rx is missing."),
        (LISTEN + 'http = "127.0.0.1:80"', "http must be a table, with its keys below [http]"),
        (LISTEN + PATH + "alarms.black.hold = 3", "alarms.black.hold is not a setting. Did you mean hold_s?"),
        (LISTEN + PATH + 'alarms.black.hold_s = "3"', "hold_s must be a number without quotes"),
        (LISTEN + PATH + "alarms.black.hold_s = -1", "hold_s must be greater than or equal to 0"),
        (LISTEN + PATH + "pin.gain = 40", "path studio:home: pin gain=40.0: '40.0' is not a number from 0.25 to 4"),
        (LISTEN + PATH + "pin.gain = [1]", "path 1: pin.gain must be a number, a word in quotes, true or false."),
        (LISTEN + PATH + 'profile = "none.json"', "none.json: No such file"),
        (LISTEN + PATH + PATH + 'name = "x"', "given twice"),
        (LISTEN + "alarms.delay.most_ms = 5\n" + PATH + "alarms.delay.least_ms = 9", "least_ms must be less"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(UserError) as refusal:
        plan_in(tmp_path, text)
    assert words in str(refusal.value)


def test_no_secret_is_quoted(tmp_path):
    text = 'db = "mysql://me:hunter2@db/x"\n', '[[webhook]]\nurl = "htps://example.org/hunter2"\nsecret = "hunter2"'
    for part in text:
        with pytest.raises(UserError) as refusal:
            plan_in(tmp_path, part)
        assert "hunter2" not in str(refusal.value)


def test_flags_that_measure_cannot_go_with_a_file(tmp_path, capsys):
    assert main(["monitor", "--config", str(tmp_path / "monitor.toml"), "--path", "a:b"]) == 1
    assert "--path cannot go with --config" in capsys.readouterr().err


KEYS = "path stream webhook snmp http history alarms black hold_s pin gain mask off profile tx rx name url db format"
VALUES = ["1", "-1.5", "nan", "true", '""', '"a"', '"\\u0000"', '"~x/y"', "[]", '["a", 1]', "{}", "[{}]", "2026-01-01"]


@given(
    st.lists(st.tuples(st.lists(st.sampled_from(KEYS.split()), min_size=1, max_size=3), st.sampled_from(VALUES))),
    st.booleans(),
)
def test_any_file_is_read_or_refused(tmp_path, settings, is_in_path):
    lines = "".join(f"{'.'.join(keys)} = {value}\n" for keys, value in settings)
    try:
        plan = plan_in(tmp_path, LISTEN + (PATH + lines if is_in_path else lines + PATH))
    except UserError as error:
        assert "\n" not in str(error)
    else:
        assert plan.paths == [("studio", "home")]
