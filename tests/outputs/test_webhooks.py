"""One POST: its signature, its limits, and what is said when it fails."""

import base64
import json
import socket
import subprocess
import time
from contextlib import closing

import pytest
from pydantic import ValidationError
from receivers import Hook, certificate_in
from station import alarm_at

from support.live import LOOPBACK
from twintap.alarms import Action, Change
from twintap.outputs.courier import Undelivered
from twintap.outputs.message import Message
from twintap.outputs.settings import Webhook
from twintap.outputs.webhook import WebhookSender
from twintap_probe.errors import UserError

PLACE = 'Küche "1"\r\nX-Injected: yes'
MESSAGE = Message.of(Change(Action.RAISED, alarm_at(PLACE)), time.time())


def send(url, **settings):
    with closing(WebhookSender(Webhook(url=url, **settings))) as sender:
        sender.send(MESSAGE)


@pytest.mark.parametrize("secret", ["sixteen bytes ok", "whsec_" + base64.b64encode(b"sixteen bytes ok").decode()])
def test_openssl_finds_the_same_signature(secret):
    with Hook() as hook:
        send(hook.url, secret=secret, authorization="Bearer abc")
    _, _, headers, body = hook.posts[0]
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    command = ["openssl", "dgst", "-sha256", "-binary", "-hmac", "sixteen bytes ok"]
    digest = subprocess.run(command, input=signed, capture_output=True, check=True).stdout
    assert headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()
    assert int(headers["webhook-timestamp"]) == pytest.approx(time.time(), abs=60)
    assert headers["authorization"] == "Bearer abc" and "x-injected" not in headers
    assert json.loads(body)["id"] == headers["webhook-id"] and json.loads(body)["alarm"]["place"] == PLACE


@pytest.mark.parametrize("status", [301, 307])
def test_a_redirect_is_not_followed(status):
    with Hook(lambda handler: status) as hook, pytest.raises(Undelivered, match="redirects are not followed"):
        send(hook.url)
    assert [post.path for post in hook.posts] == ["/hook"]


def endlessly(start, more, pause_s):
    def answer(handler):
        handler.wfile.write(start)
        while not handler.server.closing.wait(pause_s):
            handler.wfile.write(more)

    return answer


def test_an_answer_that_drips_is_cut_off():
    with Hook(endlessly(b"HTTP/1.1 200 OK\r\nX: ", b"x", 0.05)) as hook, pytest.raises(Undelivered, match="no answer"):
        send(hook.url, timeout_s=0.3)


def test_an_endless_answer_is_not_read():
    sent = []

    def answer(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
        while True:
            sent.append(handler.wfile.write(bytes(1 << 20)))

    with Hook(answer) as hook:
        send(hook.url, timeout_s=30)
    assert sum(sent) < 32 << 20  # What the sockets hold.


def test_https_needs_a_trusted_certificate(tmp_path):
    certificate, key = certificate_in(tmp_path)
    with Hook(tls=(certificate, key)) as hook:
        with pytest.raises(Undelivered, match="not trusted"):
            send(hook.url)
        assert not hook.posts
        send(hook.url, ca=certificate)
        assert len(hook.posts) == 1
    with pytest.raises(UserError, match="no certificate"):
        send(hook.url, ca=key)


def test_a_failure_names_its_cause_and_no_secret():
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        address = "{}:{}".format(*closed.getsockname())
        settings = Webhook(url=f"http://me:hunter2@{address}/hunter2")
        with pytest.raises(Undelivered, match=r"^Connection refused$"):
            send(settings.url)
    assert settings.label == address and "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"url": "ftp://localhost/hunter2"},
        {"url": "localhost/hunter2"},
        {"url": "http://localhost:99999/hunter2"},
        {"secret": "hunter2"},
        {"secret": "whsec_hunter2"},
        {"authorization": "hunter2\r\nHost: other"},
    ],
)
def test_bad_settings_are_refused_without_being_quoted(settings):
    with pytest.raises(ValidationError, match="it must be") as raised:
        Webhook(**{"url": "http://localhost", **settings})
    assert "hunter2" not in str(raised.value)
