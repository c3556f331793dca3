"""Tokens, cookies, other sites and TLS, over real sockets."""

import re
import socket
import ssl
import subprocess
import time
from urllib.parse import urlsplit

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from receivers import certificate_in
from served import Served
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from twintap.web import access
from twintap.web.server import check
from twintap.web.settings import Http
from twintap.web.tokens import Role, add_token, revoke_token
from twintap_probe.errors import UserError

WINDOW = {"path_id": None, "end": "tomorrow", "by": "somebody else"}


@pytest.fixture
def tokens(tmp_path):
    return tmp_path / "tokens.json"


@pytest.fixture
def secrets(tokens):
    return {name: add_token(tokens, name, role) for name, role in (("wall", Role.READ), ("Zoë", Role.OPERATOR))}


@pytest.fixture
def guarded(file, tokens, secrets):
    with Served(file, tokens=tokens) as served:
        yield served


def test_every_route_needs_a_token_and_every_change_an_operators(guarded, secrets):
    reader, operator, wrong = (guarded.new_client(token) for token in (*secrets.values(), "twintap_wrong"))
    routes = reader.get("/openapi.json").json()["paths"] | dict.fromkeys(("/", "/api/docs", "/openapi.json"), ("get",))
    del routes["/api/session"]
    for route, methods in routes.items():
        for method, url in ((method, re.sub("{.*?}", "1", route)) for method in methods):
            for client in (guarded.client, wrong):
                reply = client.request(method, url)
                assert reply.status_code == 401 and reply.headers["www-authenticate"].startswith("Bearer")
            assert method == "get" or reader.request(method, url).status_code == 403
    assert guarded.client.get("/static/%2e%2e/api/paths").status_code == 404
    assert reader.get("/metrics").status_code == 200
    assert operator.post("/api/maintenance", json=WINDOW).json()["window"]["by"] == "Zoë"


def test_a_browser_logs_in_stays_in_and_logs_out(guarded, secrets, monkeypatch):
    browser = guarded.client
    page = browser.get(f"{guarded.url}//paths/1?a=b", headers={"Accept": "text/html"})
    assert (page.status_code, page.headers["location"]) == (303, "/login?next=%2Fpaths%2F1%3Fa%3Db")
    assert "hunter2" not in guarded.call("POST", "/api/session", 401, json={"token": "hunter2"})["error"]
    cookie = browser.post("/api/session", json={"token": f" {secrets['wall']}\n"}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and f"Max-Age={400 * 86_400}" in cookie
    assert guarded.get("/api/session") == {"format": 1, "role": "read", "name": "wall", "login": True}
    monkeypatch.setattr(access, "_DAY_S", 0.01)
    time.sleep(0.02)
    assert f"Max-Age={400 * 86_400}" in browser.get("/api/wall").headers["set-cookie"]
    assert guarded.call("DELETE", "/api/session")["role"] is None
    guarded.get("/api/wall", 401)


def test_a_change_of_the_file_counts_at_once(guarded, tokens, secrets, caplog):
    guarded.call("POST", "/api/session", json={"token": secrets["wall"]})
    with guarded.stream() as events:
        next(events)
        revoke_token(tokens, "wall")
        assert {name for name, _, _ in events} <= {"active", "heartbeat"}  # And it ends.
    guarded.get("/api/wall", 401)
    newcomer = guarded.new_client(add_token(tokens, "new", Role.READ))
    assert newcomer.get("/api/wall").status_code == 200
    sound = tokens.read_text()
    tokens.write_text(sound[:50])
    assert [newcomer.get("/api/wall").status_code for _ in range(2)] == [503, 503]
    assert caplog.text.count("not a file of tokens") == 1
    tokens.write_text("\ufeff" + sound, newline="\r\n")
    assert newcomer.get("/api/wall").status_code == 200


def test_other_sites_may_link_and_no_more_even_without_tokens(file):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    with Served(file, hosts=["https://Monitor.example:443/"]) as served:
        for method, headers, status in [
            ("POST", {"Origin": served.url}, 201),
            ("POST", {"Origin": "https://monitor.example"}, 201),
            (
                "POST",
                {"Origin": "https://monitor.example", "Host": "monitor.example", "Sec-Fetch-Site": "same-origin"},
                201,
            ),
            ("POST", {"Origin": "https://other.example"}, 403),
            ("POST", {"Origin": "https://monitor.example:8443"}, 403),
            ("POST", {"Origin": "http://127.0.0.1:1"}, 403),
            ("POST", {"Origin": "null"}, 403),
            ("POST", {"Sec-Fetch-Site": "same-site"}, 403),
            ("POST", link, 403),
            ("POST", {"Content-Type": "text/plain"}, 400),
            ("GET", link, 200),
            ("GET", link | {"Sec-Fetch-Dest": "iframe"}, 403),
            ("GET", {"Host": "LOCALHOST:80"}, 200),
            ("GET", {"Host": "[::1]:80"}, 200),
            ("GET", {"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, 421),
            ("GET", {"Host": "127.0.0.1.rebound.example"}, 421),
        ]:
            reply = served.client.request(method, "/api/maintenance", headers=headers, json=WINDOW)
            assert reply.status_code == status, headers
            policy = reply.headers["content-security-policy"]
            assert "frame-ancestors 'none'" in policy and "unsafe" not in policy
            assert "access-control-allow-origin" not in reply.headers
        assert len(served.get("/api/maintenance")["windows"]) == 3


def test_no_garbled_header_passes_for_a_token(tokens, secrets):
    guard = access.Access(Http(tokens=tokens, hosts=["monitor.example"]))
    names = st.sampled_from([b"host", b"origin", b"cookie", b"authorization", b"sec-fetch-site"])
    pieces = st.sampled_from(
        [b"Bearer ", b"twintap_session=", b"localhost", b"[", b":", b"//", b".", b"\xff", b"99999"]
    )

    @given(st.dictionaries(names, st.lists(pieces | st.binary(max_size=3), max_size=5).map(b"".join)))
    def refused(headers):
        with pytest.raises(HTTPException):
            guard.admit(HTTPConnection({"type": "http", "method": "GET", "path": "/", "headers": [*headers.items()]}))

    refused()


def test_tls_with_a_certificate_that_is_renewed_while_it_runs(file, tmp_path, tokens, secrets, caplog):
    def shown():
        url = urlsplit(served.url)
        return ssl.get_server_certificate((url.hostname, url.port))

    certificate, key = certificate_in(tmp_path)
    with Served(file, tokens=tokens, certificate=certificate, key=key) as served:
        assert "Secure" in served.client.post("/api/session", json={"token": secrets["wall"]}).headers["set-cookie"]
        with served.stream() as events:
            assert next(events)[0] in ("active", "heartbeat")
        with pytest.raises(httpx.TransportError):
            httpx.get(served.url.replace("https", "http"), trust_env=False)
        old, (new_certificate, new_key) = certificate.read_text(), certificate_in(tmp_path, "new")
        new_certificate.replace(certificate)
        assert shown() == old and "is not the key" in caplog.text
        new_key.replace(key)
        assert shown() == certificate.read_text()


def test_bad_settings_are_refused_with_the_cause_before_any_socket_is_made(tmp_path, tokens, secrets, monkeypatch):
    certificate, key = certificate_in(tmp_path)
    locked = tmp_path / "locked.key"
    subprocess.run(["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:word", "-out", locked], check=True)
    monkeypatch.delattr(socket, "socket")
    for settings, words in [
        ({"listen": "0.0.0.0:0"}, "twintap tokens add"),
        ({"listen": "[::]:0", "certificate": certificate, "key": key}, "twintap tokens add"),
        ({"tokens": tmp_path / "none.json"}, "none.json: No such file"),
        ({"tokens": key}, "not a file of tokens"),
        ({"certificate": certificate}, "and its key, in PEM form"),
        ({"certificate": certificate, "key": tmp_path / "none.key"}, "none.key: No such file"),
        ({"certificate": certificate, "key": locked}, "password"),
    ]:
        with pytest.raises(UserError, match=words):
            check(Http(**settings))
    check(Http(listen="0.0.0.0:0", tokens=tokens, certificate=certificate, key=key))
