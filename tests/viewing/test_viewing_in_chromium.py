import io
import json
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect
from viewing_room import SMALL, begin, command, file_of, make, press, rows_of, says

from support import TWINTAP, ffmpeg, strict_json
from support.browser import Visitor
from support.live import Process
from twintap.web.tokens import Role, add_token

BRISK = ("--seconds", 0.5, "--pause", 0.05)
LOW = ("--condition", "low=mpeg2:50k mp2:64k")

# Notes each clip that is played to its end, and whether a vote could be cast by then.
WITNESS = """() => {
  window.played = [];
  const note = ({ target }) => played.push([[...target.parentNode.children].indexOf(target), !!document.forms.length]);
  document.addEventListener("ended", note, true);
}"""


@pytest.fixture(scope="module")
def one_trial(shorts, tmp_path_factory):
    return make(tmp_path_factory.mktemp("one") / "test", shorts[0], *LOW, *BRISK, "--method", "acr", "--training", 0)


@pytest.fixture
def folder(one_trial, tmp_path):
    return shutil.copytree(one_trial, tmp_path / "test")


@pytest.fixture(scope="module")
def regular(chromium):
    """One window for most tests, since a new one costs more than a trial does."""
    visitor = Visitor(chromium)
    yield visitor, visitor.open("about:blank", SMALL)
    visitor.leave()


@pytest.fixture
def take(serve, regular):
    def take(folder):
        visitor.visited.add((url := serve(folder)).removeprefix("http://"))
        page.goto(url)
        return page

    visitor, page = regular
    yield take
    page.goto("about:blank")  # Before the server stops.
    assert visitor.errors == []


@pytest.fixture
def run(tmp_path):
    def start(folder, address):
        servers.append(Process([*TWINTAP, "viewing", "run", folder, "--http", address], tmp_path / f"{len(servers)}"))
        return servers[-1], servers[-1].says(r"Serving (\S+)\. ")[1]

    servers = []
    yield start
    for server in servers:
        server.kill()


def test_a_whole_test_outlives_a_reload_and_a_killed_server_and_is_analysed(shorts, tmp_path, run, visitor, capsys):
    folder = make(tmp_path / "test", *shorts, *LOW, *BRISK, "--training", 1)
    script = {"bikes/reference": 5, "bikes/low": 2, "phone/reference": 4, "phone/low": 3}
    server, url = run(folder, "127.0.0.1:0")
    page = visitor.open(url, SMALL)
    begin(page, "Ann")
    says(page, "Training 1 of 1")
    press(page, "1", "Enter")
    says(page, "The training is over")
    press(page, "Enter")
    arrival = json.loads((folder / "journal.jsonl").read_text().splitlines()[0])
    for trial, [name] in enumerate(arrival["order"][1:], 1):
        says(page, f"Trial {trial} of 4")
        if trial == 2:
            page.reload()
            page.get_by_role("button", name="Continue").click()
            says(page, "Trial 2 of 4")
        press(page, str(script[name]))
        if trial == 3:
            visitor.expects_refusals = True
            server.kill()
            press(page, "Enter")
            says(page, "Your vote is not saved yet")
            server, _ = run(folder, url.removeprefix("http://"))
            press(page, "Enter")
        else:
            page.get_by_role("button", name="Vote").dblclick()
    says(page, "Thank you")
    assert server.stop() == 0 and "1 finished, of 1" in server.output
    assert [row["trial"] for row in rows_of(folder / "votes.csv")] == ["1", "2", "3", "4"]
    capsys.readouterr()
    assert command("votes", folder / "votes.csv", "--json") == 0
    assert {it["name"]: it["mos"] for it in strict_json(capsys.readouterr().out)["stimuli"]} == script


@pytest.mark.parametrize(
    ("method", "media", "turns", "words", "keys", "votes"),
    [
        ("acr", "sound", [0], "Excellent", ["2"], ["2"]),
        ("dcr", "picture", [0, 1], "Perceptible, but not annoying", ["5", "ArrowDown", "4"], ["4"]),
        ("dscqs", "both", [0, 1, 0, 1], "Fair", ["a", "End", "Enter", "b", "PageDown", "ArrowUp"], ["100", "41"]),
        ("pair", "both", [0, 1], "B, the second", ["a"], ["1"]),
    ],
)
def test_a_trial_by_keyboard(shorts, tmp_path, take, method, media, turns, words, keys, votes):
    folder = make(tmp_path / "test", shorts[0], *LOW, *BRISK, "--method", method, "--media", media, "--training", 0)
    page = take(folder)
    page.evaluate(WITNESS)
    begin(page, "ann")
    says(page, words)
    assert page.evaluate("played") == [[slot, False] for slot in turns]
    expect(page.get_by_role("button", name="Vote")).to_be_disabled()
    with page.expect_response("**/votes"):
        press(page, "Enter", *keys, "Enter")
    assert [row["vote"] for row in rows_of(folder / "votes.csv")] == votes


@pytest.mark.parametrize("media", ["sound", "picture"])
def test_a_mushra_trial(shorts, tmp_path, take, media):
    folder = make(tmp_path / "test", shorts[0], *LOW, *BRISK, "--method", "mushra", "--media", media, "--training", 0)
    page = take(folder)
    begin(page, "ann")
    says(page, "Play the reference.")
    press(page, "r")
    says(page, "Play each version")
    letters = "ABCD" if media == "sound" else "AB"
    for vote, letter in enumerate(letters):
        expect(page.get_by_label(f"Quality of {letter}")).to_be_disabled()
        press(page, letter)
        expect(page.get_by_label(f"Quality of {letter}")).to_be_focused()
        press(page, "Home", *["ArrowUp"] * vote)
    says(page, "Give 100 to")
    press(page, "Enter", "End", "Enter")
    says(page, "Thank you")
    rows = rows_of(folder / "votes.csv")
    assert [int(row["vote"]) for row in rows] == [*range(len(letters) - 1), 100]
    anchors = {"anchor-3.5k", "anchor-7k"} if media == "sound" else set()
    assert {row["condition"] for row in rows} == {"reference", "low", *anchors}


def test_switching_keeps_its_place_to_the_sample_through_the_loop(shorts, tmp_path, take):
    """The page's own player, rendered offline. It changes to an inverted copy, and goes on past the end."""
    ffmpeg("-i", shorts[0], "-vn", "-af", "aeval=-val(0)|-val(1)", upside_down := tmp_path / "inverted.wav")
    flags = ("--processed", f"inverted={upside_down}", "--media", "sound", "--method", "dscqs", "--training", 0)
    page = take(make(tmp_path / "test", shorts[0], *flags))
    heard = page.evaluate("""async () => {
      const [{ send }, { SoundDeck }, { fetchStimuli }] = await Promise.all(
        ["js/api", "viewing/decks", "viewing/screen"].map((name) => import(`/static/${name}.js`)));
      await send("POST", "/pages/subjects", { name: "ann" }); // The second subject gets the reference first.
      const blobs = await fetchStimuli((await send("POST", "/pages/subjects", { name: "bo" })));
      const context = new OfflineAudioContext(2, 72000, 48000);
      const buffers = await Promise.all(blobs.map(async (blob) => context.decodeAudioData(await blob.arrayBuffer())));
      const deck = new SoundDeck(Object.assign(context, { resume() {} }), buffers);
      deck.play(0);
      context.suspend(0.4).then(() => (deck.play(1), OfflineAudioContext.prototype.resume.call(context)));
      return [...(await context.startRendering()).getChannelData(0)].map((value) => Math.round(value * 32768)).join();
    }""")
    heard = np.array(heard.split(","), int)
    sent = np.frombuffer(ffmpeg("-i", shorts[0], "-vn", "-f", "s16le", "-"), np.int16)[::2]
    start = next(at for at in range(4000) if np.abs(heard[at + 2000 :][:15000] - sent[2000:17000]).max() <= 1)
    assert np.abs(heard[start:][22000:47000] + sent[22000:47000]).max() <= 1
    assert np.abs(heard[start:][49000:60000] + sent[1000:12000]).max() <= 1


def test_a_dense_screen_shows_the_clips_own_pixels_on_mid_grey(shorts, tmp_path, serve, visitor):
    ffmpeg("-i", shorts[1], "-vf", "trim=end_frame=1,loop=29:1", "-an", "-c:v", "ffv1", still := tmp_path / "still.nut")
    folder = make(tmp_path / "test", still, "--condition", "same=", *BRISK, "--method", "acr")
    page = visitor.open(serve(folder), SMALL | {"device_scale_factor": 2})
    page.evaluate("void (HTMLMediaElement.prototype.play = () => new Promise(() => {}))")  # So that it stays up.
    begin(page, "ann")
    expect(page.locator("video")).to_be_visible()
    screen = np.rint(255 * imread(io.BytesIO(page.screenshot()))[..., :3])
    rows, columns = np.nonzero((screen != 128).any(axis=2))
    shown = screen[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    assert shown.shape == (96, 128, 3)
    luma = np.frombuffer(ffmpeg("-i", file_of(folder, "still/same"), "-frames", 1, "-f", "rawvideo", "-"), np.uint8)
    error = 16 + shown @ [0.299, 0.587, 0.114] * 219 / 255 - luma[: 96 * 128].reshape(96, 128).clip(16, 235)
    assert 10 * np.log10(255**2 / np.mean(error**2)) > 48


def test_a_stall_is_noticed_and_a_stopped_clip_cannot_be_voted_on(folder, take):
    page = take(folder)
    page.evaluate('document.addEventListener("play", (it) => it.target.pause(), { capture: true, once: true })')
    begin(page, "ann")
    says(page, "stopped before its end")
    page.evaluate("""document.addEventListener(
      "ended", ({ target }) => target.dispatchEvent(new Event("waiting")), true)""")
    press(page, "Enter")
    page.get_by_role("button", name="Play it again").click()
    says(page, "did not play it smoothly")
    press(page, "3", "Enter")
    says(page, "Thank you")
    [row] = rows_of(folder / "votes.csv")
    assert int(row["stalls"]) >= 1 and row["replays"] == "1"


def test_a_login_a_small_window_and_a_name_in_use(folder, tmp_path, serve, visitor):
    token = add_token(tmp_path / "tokens.json", "lab", Role.OPERATOR)
    page = visitor.open(
        url := serve(folder, tokens=tmp_path / "tokens.json"), {"viewport": {"width": 120, "height": 600}}
    )
    page.get_by_label("Access token").fill(token)
    press(page, "Enter")
    begin(page, "<b>ann</b>")
    says(page, "The picture does not fit")
    page.goto(url)
    begin(page, "<B>Ann</B>")
    says(page, "<b>ann</b> has already begun")
    press(page, "Enter")
    page.get_by_role("button", name="Go on, with its edges cut off").press("Enter")
    says(page, "Trial 1 of 1")
    press(page, "3", "Enter")
    says(page, "Thank you")
    assert [row["cropped"] for row in rows_of(folder / "votes.csv")] == ["true"]
