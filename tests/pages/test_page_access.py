import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import httpx
import pytest
from playwright.sync_api import expect

from twintap.web.tokens import Role, add_token, revoke_token


@pytest.fixture
def tokens(tmp_path):
    return {role: add_token(tmp_path / "tokens", f"<{role}>", role) for role in Role}


@pytest.fixture
def other_site(tmp_path):
    """A blank page on another port. Cookies take no notice of ports, so they are sent along with its requests."""
    (folder := tmp_path / "site").mkdir()
    (folder / "index.html").write_text(
        '<link rel="icon" href="data:,"><form method="post" enctype="text/plain"></form>'
    )
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def log_in(page, token):
    page.get_by_label("Access token").fill(token)
    page.get_by_role("button", name="Log in").click()


def test_logging_in_and_out_and_what_each_role_sees(open_room, visitor, tokens, tmp_path):
    room, visitor.expects_refusals = open_room(tokens=tmp_path / "tokens"), True
    room.spoil("home", "black")
    room.monitor.watch.add_window(
        None, *(round((time.time() + hours * 3600) * 1000) for hours in (1, 2)), "planner", ""
    )
    page = visitor.open(f"{room.url}/alarms?kind=black")
    log_in(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("token")

    log_in(page, f" {tokens[Role.READ]} ")
    expect(page).to_have_url(f"{room.url}/alarms?kind=black")
    expect(page.get_by_role("banner")).to_contain_text("<read> (read-only)")
    expect(page.locator("#active")).to_contain_text("Black")
    expect(page.locator("#windows")).to_contain_text("planner")
    assert set(page.get_by_role("main").get_by_role("button").all_inner_texts()) == {"Show"}
    assert page.evaluate("document.cookie") == ""
    page.goto(room.url_of("home"))
    expect(page.locator("#present")).to_contain_text("Alarms in force")
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)

    page.get_by_role("button", name="Log out").click()
    log_in(page, tokens[Role.OPERATOR])
    page.get_by_role("listitem").click()
    page.locator("#present").get_by_role("button", name="Acknowledge").click()
    page.get_by_role("dialog").get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#present")).to_contain_text("<operator>, ")

    revoke_token(tmp_path / "tokens", "<operator>")
    expect(page.get_by_label("Access token")).to_be_visible()


def test_a_page_of_another_origin_cannot_act_or_read(open_room, visitor, tokens, other_site, tmp_path):
    room, visitor.expects_refusals = open_room(tokens=tmp_path / "tokens"), True
    room.spoil("home", "black")
    target = f"{room.url}/api/alarms/{room.alarm_on('home').id}/acknowledge"
    page = visitor.open(f"{room.url}/login?next=//{other_site.removeprefix('http://')}")
    log_in(page, tokens[Role.OPERATOR])
    expect(page).to_have_url(f"{room.url}/")

    visitor.visited.add(other_site.removeprefix("http://"))
    page.goto(other_site)
    ask = "([url, options]) => fetch(url, {credentials: 'include', ...options}).then((r) => r.text(), () => '')"
    as_json = {"headers": {"Content-Type": "application/json"}, "body": "{}"}
    assert page.evaluate(ask, [f"{room.url}/api/wall", {}]) == ""
    for options in ({"mode": "no-cors"}, as_json):
        assert page.evaluate(ask, [target, {"method": "POST", **options}]) == ""
    page.evaluate("(url) => Object.assign(document.forms[0], {action: url}).submit()", target)
    expect(page.locator("body")).to_contain_text("other sites are refused")
    assert room.alarm_on("home").acknowledgement is None
    visitor.errors = [error for error in visitor.errors if "CORS" not in error]

    page.goto(room.url)  # The same request, from the monitor's own page, does act.
    page.evaluate(ask, [target, {"method": "POST", "mode": "no-cors"}])
    assert room.alarm_on("home").acknowledgement is not None


def test_only_the_demo_has_switches(open_room):
    with httpx.Client(base_url=open_room().url, trust_env=False) as client:
        assert "demo" not in client.get("/").text
        assert client.put("/demo/faults/black", json={"on": True}).status_code == 404
