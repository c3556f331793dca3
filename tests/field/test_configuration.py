"""The TOML file: what it selects, how it is saved, and what each mistake is told."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import CARPHONE, PROBE, refusal, twintap_probe
from twintap_probe.config import Config, read_config
from twintap_probe.devices.settings import PictureSettings, SoundSettings
from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, SerialAddress, UdpAddress
from twintap_probe.links.recording import RecordingReader

SHIPPED = Path(__file__).parents[2] / "firmware/debian/probe.toml"
TOP = 'name = "Köln"\nlink = "udp://127.0.0.1:5600"\n'
STICK = '[picture]\ndevice = "/dev/video0"\n'
KEY = bytes(range(32))


@pytest.fixture
def read(tmp_path):
    (tmp_path / "studio.key").write_text(f"studio {KEY.hex()}\n")

    def read(content):
        (tmp_path / "probe.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_config(tmp_path / "probe.toml")

    return read


def test_every_example_in_the_shipped_file_is_valid(read):
    text = re.sub(r'(?m)^#(?!input = "|link = "udp|link = "mqtt)(\w+ = )', r"\1", SHIPPED.read_text())
    picture = PictureSettings("bridge", width=1920, height=1080, rate=30)
    assert read(text) == Config(
        "studio", SerialAddress("/dev/ttyAMA0", 57600), KEY, None, picture, SoundSettings("bridge")
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_saved_on_windows_reads_the_same(read, encoding, line_end):
    config = read((TOP + STICK).rstrip().replace("\n", line_end).encode(encoding))
    assert config == Config("Köln", UdpAddress(Endpoint("127.0.0.1", 5600)), picture=PictureSettings("/dev/video0"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SHIPPED.read_text(), 'name is missing. Add a line such as: name = "studio"'),
        ("format = 2\nnew = 1\n", "format is 2, and this release reads 1. Upgrade"),
        (TOP, "input is missing, and so are [picture] and [sound]"),
        (TOP + 'input = "a.ts"\n' + STICK, "input cannot go with [picture]"),
        (TOP + 'key = "a"\n' + STICK, "key is not a setting. Did you mean keys?"),
        (TOP + 'keys = "studio.key"\n' + STICK, "studio.key has no key for the probe 'Köln'"),
        (TOP + 'device = "bridge"\n', "device belongs under [picture] or [sound]"),
        (TOP + 'picture = "bridge"\n', "picture must be a table. Write [picture]"),
        (TOP + STICK + 'keys = "a"\n', "picture.keys belongs at the top"),
        (TOP + STICK + 'lanes = "2"\n', "picture.lanes must be a whole number without quotes"),
        (TOP + STICK + "input = true\n", "picture.input must be a whole number"),
        (TOP + STICK + "lanes = 3\n", "picture.lanes must be 2, or 4"),
        (TOP + STICK + "rate = nan\n", "picture.rate must be from 1 to 120"),
        (TOP + STICK + "rate = 29,97\n", "line 5: rate is not TOML"),
        (TOP + "[sound]\nrate = 48000\n", "sound.device is missing"),
        (TOP + '[sound]\ndevice = "bridge"\n', "sound.device is the HDMI bridge"),
        (TOP + TOP, "line 3: name is given twice"),
        ("name = \u201cstudio\u201d\n", "line 1: name has curly quotes"),
        ('keys = "C:\\Users\\me\\a.key"\n', "line 1: keys has a backslash"),
        ("name = studio\n", 'line 1: name is not TOML (invalid value). Write key = "text"'),
        ('name = "a"\nlink = "tcp://a:1"\n' + STICK, "link is wrong. 'tcp://a:1' is not a link. Write udp://"),
        ('name = "a"\nlink = "file:a.tap"\n' + STICK, "link is a recording"),
        ("a = " + "[" * 9999, "nest too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(read, tmp_path, text, words):
    with pytest.raises(UserError) as error:
        read(text)
    assert str(error.value).startswith(str(tmp_path / "probe.toml")) and words in str(error.value)


KEYS = st.sampled_from(["format", "name", "link", "input", "picture", "picture.device", "picture.rate", "sound.device"])
VALUES = st.sampled_from(['"bridge"', '"serial:a"', "1", "1e999", "[]", "{}", "1979-05-27", '""']) | st.text(max_size=6)


@given(st.dictionaries(KEYS, VALUES))
def test_any_file_is_read_or_refused_by_name(tmp_path_factory, settings):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    try:
        assert read_config(path).name
    except UserError as error:
        assert str(error).startswith(str(path))


def test_paths_are_taken_from_the_folder_of_the_file(tmp_path):
    (tmp_path / "clip.mp4").symlink_to(CARPHONE)
    (tmp_path / "probe.toml").write_text('name = "tx"\nlink = "file:out.tap"\ninput = "clip.mp4"\n')
    twintap_probe("run", "--config", tmp_path / "probe.toml")
    assert len(list(RecordingReader(tmp_path / "out.tap"))) > 10


def test_flags_are_all_or_nothing(tmp_path):
    assert "Give --input, --link" in refusal(PROBE, "run", "--name", "tx")
    assert "--name cannot go with --config" in refusal(PROBE, "run", "--name", "tx", "--config", tmp_path / "a.toml")
