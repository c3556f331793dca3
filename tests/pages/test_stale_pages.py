"""No old figure may pass for a present one, and each page must come back by itself."""

import re

from playwright.sync_api import expect

FIGURES = {"wall": "41.3 dB", "path": "41.3 dB", "probes": "12.5 ms"}


def open_pages(room, visitor):
    urls = {"wall": room.url, "path": room.url_of("home"), "probes": f"{room.url}/probes"}
    pages = {name: visitor.open(url) for name, url in urls.items()}
    expect_figures(pages)
    return pages


def expect_figures(pages):
    for name, page in pages.items():
        expect(page.get_by_role("main")).to_contain_text(FIGURES[name])
        expect(page.locator("#contact")).to_be_empty()


def expect_no_figures(pages):
    for name, page in pages.items():
        expect(page.get_by_role("main")).not_to_contain_text(FIGURES[name])
        expect(page.locator("main .good")).to_have_count(0)


def test_when_the_monitor_stops_and_when_its_worker_hangs(open_room, visitor):
    room, visitor.expects_refusals = open_room(), True
    pages = open_pages(room, visitor)

    room.server.close()
    for page in pages.values():
        expect(page.get_by_role("alert")).to_contain_text(re.compile(r"No contact with the monitor since [\d:]+ UTC"))
    expect_no_figures(pages)

    room.reporting.clear()
    room.serve()
    expect(pages["wall"].get_by_role("listitem")).to_contain_text("worker has stopped reporting")
    expect(pages["path"].get_by_role("main")).to_contain_text("has stopped reporting")
    expect(pages["probes"].get_by_role("main")).to_contain_text("Its worker is silent")
    expect_no_figures(pages)

    room.reporting.set()
    expect_figures(pages)


def test_when_replies_hang_and_the_screens_own_clock_is_wrong(open_room, visitor):
    room, held = open_room(), []
    page = visitor.open(f"{room.url}/events")
    page.clock.set_fixed_time("2001-02-03T04:05:06Z")
    page.goto(room.url)
    expect_figures({"wall": page})
    expect(page.locator("#clock")).not_to_contain_text("04:05:06")

    page.route("**/api/wall", lambda route: held.append(route))
    expect(page.get_by_role("alert")).to_contain_text("No contact")
    expect(page.get_by_role("listitem")).to_contain_text("Last seen: good")
    expect_no_figures({"wall": page})

    page.unroute_all(behavior="ignoreErrors")
    expect_figures({"wall": page})


def test_a_silent_probe_has_no_figures_and_comes_first(open_room, visitor):
    room = open_room()
    room.probes["home"]["silent_s"] = 75.0
    room.probes["studio"]["health"]["under_voltage"] = True
    rows = visitor.open(f"{room.url}/probes").locator("#probes").get_by_role("row")
    expect(rows.nth(1)).to_contain_text("homeSilent for 1 min 15 s")
    expect(rows.nth(1)).not_to_contain_text("°C")
    expect(rows.nth(2)).to_contain_text(re.compile(r"studioUnder-voltage12\.5\sms.*51\s°C1\sd 1\sh"))
