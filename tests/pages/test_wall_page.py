import io
import re

import numpy as np
from control_room import utc
from PIL import Image
from playwright.sync_api import expect

from support.browser import PHONE, TELEVISION

CHANNELS = [(f"tx{number}", f"rx{number}") for number in range(200)]
NAMES = {f"rx{number}": f"Channel {number}" for number in range(200)} | {"rx7": "Télé Sept"}


def grey_level(locator):
    return np.median(Image.open(io.BytesIO(locator.screenshot())).convert("L"))


def test_a_tile_says_which_service_is_bad_where_since_when_and_why(open_room, visitor):
    room = open_room(names={"home": "News"})
    page = visitor.open(room.url)
    tile = page.get_by_role("listitem")
    expect(tile).to_contain_text(re.compile(r"Good.*News.*41\.3\sdB.*52\.7\sdB"))

    room.spoil("home", "black")
    alarm = room.alarm_on("home")
    for words in ("Critical", "Black", "At studio → home", alarm.why, utc(alarm.since_ms // 1000, "%H:%M:%S UTC")):
        expect(tile).to_contain_text(words)
    expect(page).to_have_title(re.compile(r"^\(1\)"))

    room.mend("home")
    expect(tile).to_contain_text("Good")
    tile.click()
    expect(page.get_by_role("heading", level=1)).to_have_text("News")


def test_200_paths_fit_a_screen_worst_first_and_can_be_filtered(open_room, visitor):
    room = open_room(CHANNELS, NAMES)
    room.paths["rx20"]["loudness"]["change_lu"] = -9.0
    room.paths["rx90"]["video"]["psnr_db"] = 24.0
    room.spoil("rx150", "freeze")
    room.paths["rx5"]["video"] |= {"state": "unsure", "reason": "the picture is still", "psnr_db": None}
    page = visitor.open(room.url, TELEVISION)
    names = page.locator(".tile .name")
    expect(page.locator("#counts")).to_have_text("1 Critical1 Major1 Minor1 Not measured196 Good200 paths")
    assert names.all_inner_texts()[:5] == [f"Channel {number}" for number in (150, 90, 20, 5, 0)]
    expect(names.last).to_be_in_viewport(ratio=1)
    levels = [grey_level(page.locator(f".tile.{condition}").first) for condition in ("critical", "major", "good")]
    assert max(np.diff(levels)) < -30

    page.get_by_role("searchbox").fill("tele")
    expect(names).to_have_text(["Télé Sept"])
    expect(page.get_by_text("The filter hides 199 paths")).to_be_visible()
    page.get_by_role("searchbox").fill("FREEZE")
    expect(names).to_have_text(["Channel 150"])
    page.get_by_role("button", name="Show all").click()
    page.get_by_role("button", name="1 Not measured").click()
    expect(page).to_have_url(f"{room.url}/?only=unmeasured")
    page.reload()
    expect(page.get_by_role("listitem")).to_contain_text(["the picture is still"])
    expect(names).to_have_count(1)


def test_a_fault_on_many_paths_is_drawn_large_once(open_room, visitor):
    room = open_room([("studio", f"home{number}") for number in range(30)])
    for rx in room.paths:
        room.spoil(rx, "black")
    page = visitor.open(room.url)
    expect(page.locator(".cards .tile")).to_contain_text(["On 30 paths"])
    expect(page.locator(".cards .tile")).to_have_count(1)
    expect(page.locator(".chips .tile.critical")).to_have_count(29)


def test_every_page_shows_awkward_names_as_text_and_fits_a_phone(open_room, visitor):
    tx, rx, name = "<b>&amp;'\"", "${x}{{1}}/../?#", "<img src=x onerror=alert(1)> قناة 放送 " + "W" * 60
    room = open_room([(tx, rx)], {rx: name})
    room.spoil(rx, "freeze", detail="</td><script>alert(2)</script>")
    room.log(rx, "freeze", room.alarm_on(rx).since_ms / 1000, "<i>detail</i>")
    page = visitor.open(room.url, PHONE)
    shown = {
        room.url: [name, rx],
        room.url_of(rx): [name, tx, rx, "<i>detail</i>"],
        f"{room.url}/alarms": [name, rx],
        f"{room.url}/events": [name, "<i>detail</i>"],
        f"{room.url}/probes": [tx, rx],
        f"{room.url}/reports?path={room.ids[rx]}": [name],
    }
    for url, texts in shown.items():
        page.goto(url)
        for text in texts:
            expect(page.get_by_role("main")).to_contain_text(text)
        expect(page.get_by_role("banner")).to_contain_text("UTC")
        expect(page.get_by_role("heading", level=1)).to_have_count(1)
        assert page.locator("main :is(img, script, bdi *)").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"], url
        unnamed = re.findall(
            r"- (?:button|link|textbox|searchbox|combobox):?$", page.locator("body").aria_snapshot(), re.M
        )
        assert unnamed == [], url
