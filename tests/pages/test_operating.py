"""Acknowledging, maintenance, the logs and reports."""

import re
import time

from control_room import utc
from playwright.sync_api import expect

from support.live import wait_for

TWO = [("studio", "north"), ("playout", "south")]
FIELD = "%Y-%m-%dT%H:%M"


def choose(scope, name):
    scope.locator("summary").click()
    scope.get_by_role("searchbox").fill(name)
    scope.get_by_role("checkbox", name=name).check()
    scope.get_by_role("searchbox").press("Escape")


def test_an_alarm_is_acknowledged_with_a_note_and_stays_in_the_log(open_room, visitor):
    room, note = open_room(), "<b>Rang</b> the uplink — ticket 7"
    room.spoil("home", "freeze")
    page = visitor.open(f"{room.url}/alarms")
    page.locator("#active").get_by_role("button", name="Acknowledge").click()
    dialog = page.get_by_role("dialog")
    page.keyboard.type(note)
    dialog.get_by_label("Your name").fill("night shift")
    dialog.get_by_label("Your name").press("Enter")
    expect(dialog).to_be_hidden()
    expect(page.locator("#active")).to_contain_text(f"{note}night shift")
    acknowledgement = room.alarm_on("home").acknowledgement
    assert (acknowledgement.by, acknowledgement.note) == ("night shift", note)
    expect(visitor.open(room.url).get_by_role("listitem")).to_contain_text("acknowledged")

    room.mend("home")
    expect(page.locator("#active")).to_have_text("No alarm is in force.")
    expect(page.locator("#log")).to_contain_text(re.compile(f"Freeze.*cleared after.*{note}"))
    page.get_by_label("Severity").select_option("minor")
    expect(page.locator("#log")).to_have_text("No alarms match.")


def test_a_maintenance_window_is_planned_in_utc_and_ended(open_room, visitor):
    room, visitor.expects_refusals = open_room(TWO), True
    page, end = visitor.open(f"{room.url}/alarms"), (int(time.time()) // 60 + 90) * 60
    form = page.locator("#plan")
    choose(form, "south")
    form.get_by_label("To (UTC)").fill("2020-01-01T00:00")
    form.get_by_role("button", name="Add window").click()
    expect(form.get_by_role("alert")).to_contain_text("must end")
    form.get_by_label("To (UTC)").fill(utc(end, FIELD))
    form.get_by_label("Note").fill("New encoder")
    form.get_by_role("button", name="Add window").click()
    expect(page.locator("#windows")).to_contain_text(re.compile(f"Open.*south.*{utc(end, '%H:%M:%S')}New encoder"))
    [window] = room.monitor.watch.windows(time.time())
    assert (window.path_id, window.end_ms) == (room.ids["south"], end * 1000)

    page.get_by_role("button", name="End now").click()
    wait_for(lambda: not room.monitor.watch.in_maintenance(time.time()))
    expect(page.locator("#windows")).to_contain_text("No window")


def test_the_event_log_is_paged_and_filtered_and_leads_to_the_charts(open_room, visitor):
    room, start = open_room(TWO), (int(time.time()) // 60 - 120) * 60
    for minute in range(60):
        room.log("north", "freeze", start + 60 * minute + 5, f"number {minute}.")
    room.log("south", "black", start - 30)
    page = visitor.open(f"{room.url}/events")
    rows = page.locator("tbody tr")
    expect(rows).to_have_count(50)
    expect(rows.first).to_contain_text(f"{utc(start + 59 * 60 + 5, '%Y-%m-%d %H:%M:%S')}studio → northFreeze")
    page.get_by_role("button", name="Older").click()
    expect(rows).to_have_count(11)

    page.get_by_label("To (UTC)").fill(utc(start + 180, FIELD))
    expect(rows).to_have_count(4)
    page.get_by_label("Kind").select_option("freeze")
    expect(page).to_have_url(f"{room.url}/events?kind=freeze&until={utc(start + 180)}")
    page.reload()
    expect(rows).to_have_count(3)
    page.get_by_label("Kind").select_option("")
    choose(page, "south")
    expect(rows).to_have_count(1)
    page.get_by_role("link", name="Black").click()
    expect(page.locator("[data-chart='Alarms and events'] svg")).to_contain_text("Black")


def test_the_report_form_leads_to_the_printable_page_and_to_csv(open_room, visitor):
    room, start = open_room(TWO), (int(time.time()) // 60 - 3) * 60
    room.store("south", {start + second: 40.0 for second in range(47)})
    page = visitor.open(f"{room.url}/reports")
    choose(page, "south")
    page.get_by_label("From (UTC)").fill(utc(start, FIELD))
    page.get_by_label("To (UTC)").fill(utc(start, FIELD))
    page.get_by_role("button", name="CSV").click()
    expect(page.get_by_role("main").get_by_role("alert")).to_have_text("The period must end after it starts.")

    page.get_by_label("To (UTC)").fill(utc(start + 120, FIELD))
    wait_for(
        lambda: page.request.get(f"{room.url}/api/report?path={room.ids['south']}").json()["paths"][0]["measured_s"]
    )
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    [_, row] = download.value.path().read_text().splitlines()
    assert {"south", "47", "73"} <= set(row.split(","))
    page.get_by_role("button", name="printable").click()
    expect(page).to_have_url(re.compile(r"/api/report\.html"))
    expect(page.locator("body")).to_contain_text("south")
    expect(page.locator("body")).not_to_contain_text("north")
