import calendar
import re
import time
from urllib.parse import parse_qs, urlsplit

import pytest
from control_room import utc
from playwright.sync_api import expect

from support.browser import PHONE

CHARTS = ["Picture PSNR", "Sound PSNR", "Audiovisual score", "Estimated VMAF", "Delay", "Lip sync"]
CHARTS += ["Short-term loudness", "Change of loudness"]
LEFT, RIGHT = 56, 12  # The plots' margins.


@pytest.fixture
def room(open_room):
    """Of the 100 s from `start`, seconds 60 to 79 were not measured, and one frame in second 30 was bad."""
    room = open_room([("studio", "uplink"), ("uplink", "home")])
    room.start = start = int(time.time()) - 150
    levels = {start + second: 40.0 for second in range(100) if not 60 <= second < 80}
    room.store("home", levels | {start + 30: [40.0] * 24 + [12.0]})
    room.log("home", "freeze", start + 40, "for a test")
    room.view = room.url_of("home", f"?since={utc(start)}&until={utc(start + 100)}")
    return room


def picture(page):
    return page.locator("[data-chart='Picture PSNR']")


def place(page, share):
    picture(page).evaluate("(chart) => chart.scrollIntoView({block: 'center'})")
    box = picture(page).locator("svg").bounding_box()
    return box["x"] + LEFT + share * (box["width"] - LEFT - RIGHT), box["y"] + 50


def period_after(page, act):
    """The address's seconds, once `act` has changed it."""
    before = page.url
    act()
    expect(page).not_to_have_url(before)
    query = parse_qs(urlsplit(page.url).query)
    return [calendar.timegm(time.strptime(query[name][0], "%Y-%m-%dT%H:%M:%SZ")) for name in ("since", "until")]


def test_charts_show_gaps_limits_events_and_the_worst_frame_at_every_zoom(room, visitor):
    page = visitor.open(room.view)
    expect(picture(page)).to_contain_text("worst 12.0 dB")
    expect(page.locator("figcaption h3")).to_have_text(["Alarms and events", *CHARTS])
    expect(picture(page)).to_contain_text("limit 30 dB")
    expect(page.locator("[data-chart='Lip sync'] .limit-name")).to_have_text(["limit −40 ms", "limit 60 ms"])  # noqa: RUF001
    assert picture(page).locator(".mean").first.get_attribute("d").count("M") == 2
    for shape, shares in ((picture(page).locator(".gap"), (0.6, 0.8)), (page.locator(".mark.event"), (0.4, 0.42))):
        box = shape.bounding_box()
        assert [box["x"], box["x"] + box["width"]] == pytest.approx([place(page, each)[0] for each in shares], abs=1)
    for share, words in ((0.105, "40.0 dB"), (0.305, "25.8 dB, worst 12.0 dB"), (0.7, "not measured")):
        page.mouse.move(*place(page, share))
        expect(picture(page).locator(".readout")).to_have_text(words)
    expect(page.locator("[data-chart='Alarms and events']")).to_contain_text(utc(room.start + 70, "%H:%M:")[:-1])

    for preset, span in (("1 h", 3600), ("30 d", 30 * 86400)):
        with page.expect_response(
            lambda reply, span=span: "series" in reply.url and reply.json()["step_s"] >= span / 1000
        ):
            page.get_by_role("button", name=preset, exact=True).click()
        expect(page).to_have_url(room.url_of("home", f"?span={span}"))
        expect(picture(page)).to_contain_text("worst 12.0 dB")


def test_mouse_and_keyboard_zoom_and_the_address_keeps_the_view(room, visitor):
    page, start = visitor.open(room.view), room.start
    expect(picture(page)).to_contain_text("worst 12.0 dB")

    def drag():
        page.mouse.move(*place(page, 0.405))
        page.mouse.down()
        page.mouse.move(*place(page, 0.605))
        page.mouse.up()

    assert period_after(page, drag) == [start + 40, start + 60]
    page.reload()
    expect(picture(page)).to_contain_text("worst 40.0 dB")
    charts = page.get_by_role("group", name="Charts")
    assert period_after(page, lambda: charts.press("-")) == [start + 30, start + 70]
    assert period_after(page, lambda: charts.press("ArrowLeft")) == [start + 20, start + 60]
    page.mouse.move(*place(page, 0))
    page.keyboard.down("Control")
    assert period_after(page, lambda: page.mouse.wheel(0, -200)) == pytest.approx([start + 20, start + 40], abs=1)
    page.keyboard.up("Control")

    page.mouse.move(0, 0)
    charts.press("End")
    expect(page).to_have_url(room.url_of("home", "?span=20"))
    charts.press("-")
    charts.press("-")
    room.store("home", {int(time.time()): 33.0})
    expect(picture(page)).to_contain_text("worst 33.0 dB")


def test_fingers_pinch_and_pan(room, visitor):
    page, start = visitor.open(room.view, PHONE), room.start
    expect(picture(page)).to_contain_text("worst 12.0 dB")
    screen = page.context.new_cdp_session(page)

    def touch(*steps):
        points = [[dict(zip("xy", place(page, share), strict=True)) for share in shares] for shares in steps]
        for kind, fingers in zip(("touchStart", "touchMove", "touchEnd"), [*points, []], strict=True):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    assert period_after(page, lambda: touch((0.4, 0.6), (0.1, 0.9))) == pytest.approx([start + 37, start + 62], abs=1)
    assert period_after(page, lambda: touch((0.2,), (0.6,))) == pytest.approx([start + 27, start + 52], abs=1)


def test_hops_corrections_and_alarms_in_force(room, visitor):
    room.paths["home"]["video"] |= {"shift_x": 4.0, "gain": 1.0, "offset": 0.0, "pinned": ["offset"]}
    room.paths["home"] |= {
        "hop": {"verdict": "bad", "reason": "black"},
        "first_bad_hop": {"tx": "uplink", "rx": "home"},
    }
    room.spoil("home", "black")
    page = visitor.open(room.url_of("home", "?span=nonsense&since=never"))
    facts = page.locator("#facts")
    expect(facts).to_contain_text(re.compile("studio → uplinkGood.*uplink → homeBad.*First bad hop: uplink → home"))
    expect(facts).to_contain_text("Shift to the right+4.00 pxLuma offsetoffSoundnone")
    expect(page.locator("#present").get_by_role("row").last).to_contain_text(room.alarm_on("home").why)
    expect(page.locator(".mark.critical")).to_have_count(1)
    expect(picture(page).locator(".shade")).to_have_count(1)
    facts.get_by_role("link", name="studio → uplink").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("studio → uplink")

    visitor.expects_refusals = True
    page.goto(f"{room.url}/paths/999")
    expect(page.get_by_role("main")).to_contain_text("follows no path 999")
