"""One signed POST for each message, with the headers of the Standard Webhooks specification."""

import asyncio
import base64
import hmac
import os
import ssl
import time

import httpx

from twintap import __version__
from twintap.outputs.courier import Rejected, Undelivered
from twintap.outputs.message import Message
from twintap.outputs.settings import Webhook
from twintap_probe.errors import UserError, cause

_MOST_REPLY_BYTES = 64 << 10
_REJECTIONS = (400, 413, 422)  # These blame the message. Any other may be mended at the receiver.


class WebhookSender:
    def __init__(self, settings: Webhook) -> None:
        self.timeout_s = settings.timeout_s
        self._settings = settings
        try:
            trust = ssl.create_default_context(cafile=settings.ca)
        except OSError as error:
            reason = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else cause(error)
            raise UserError(f"Cannot use {settings.ca} for the webhook {settings.label}: {reason}.") from error
        self._client = httpx.AsyncClient(verify=trust, trust_env=False, follow_redirects=False, timeout=None)
        self._runner = asyncio.Runner()  # Only a task can be given one deadline for the whole exchange.

    def send(self, message: Message) -> None:
        status = self._runner.run(self._post(message))
        if status in _REJECTIONS:
            raise Rejected(f"it answered {status}")
        if status // 100 != 2:
            raise Undelivered(f"it answered {status}" + (", and redirects are not followed" * (status // 100 == 3)))

    def close(self) -> None:
        with self._runner:
            self._runner.run(self._client.aclose())

    async def _post(self, message: Message) -> int:
        url, status = self._settings.url.get_secret_value(), None
        try:
            async with (
                asyncio.timeout(self.timeout_s),
                self._client.stream("POST", url, content=message.body, headers=self._headers(message)) as reply,
            ):
                status = reply.status_code
                async for _ in reply.aiter_raw():  # Only so that the connection can be used again.
                    if reply.num_bytes_downloaded > _MOST_REPLY_BYTES:
                        break
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            if status is None:
                raise Undelivered(self._words_for(error)) from None
        assert status is not None
        return status

    def _headers(self, message: Message) -> dict[str, str]:
        now = str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "User-Agent": f"twintap/{__version__}",
            "Webhook-Id": message.id,
            "Webhook-Timestamp": now,
        }
        if key := self._settings.key:
            digest = hmac.digest(key, f"{message.id}.{now}.{message.body}".encode(), "sha256")
            headers["Webhook-Signature"] = f"v1,{base64.b64encode(digest).decode()}"
        if authorization := self._settings.authorization:
            headers["Authorization"] = authorization.get_secret_value()
        return headers

    def _words_for(self, error: BaseException) -> str:
        """Never the library's own, which may quote the URL or the reply."""
        if isinstance(error, TimeoutError):
            return f"no answer within {self.timeout_s:g} s"
        words = "the connection failed, or the answer was not HTTP"
        reason: BaseException | None = error
        while reason:
            if isinstance(reason, ssl.SSLCertVerificationError):
                return f"its certificate is not trusted ({reason.verify_message.rstrip('.')})"
            if isinstance(reason, ssl.SSLError):
                return "TLS failed"
            if isinstance(reason, OSError) and reason.errno:
                words = os.strerror(reason.errno) if reason.errno > 0 else cause(reason)
            reason = reason.__cause__ or reason.__context__
        return words
