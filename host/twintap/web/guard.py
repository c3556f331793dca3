"""What stands before every route, so that none can be left open by mistake."""

import asyncio
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twintap.web.access import LOGIN_PAGE, SESSION_ROUTE, Access, stay_logged_in
from twintap.web.errors import refusal

MOST_BODY_BYTES = 256 << 10
_BODY_WAIT_S = 10.0

_CLOSED = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'"
_PAGE_POLICY = (
    f"{_CLOSED}; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; form-action 'self'; "
    "require-trusted-types-for 'script'"
)
# For a page that is all in one file, and has no script.
AS_A_DOCUMENT = {"Content-Security-Policy": f"{_CLOSED}; style-src 'unsafe-inline'; img-src data:; form-action 'none'"}
# For a page that plays what it has fetched.
WITH_MEDIA = {"Content-Security-Policy": f"{_PAGE_POLICY}; media-src blob:"}
_HEADERS = {
    "Content-Security-Policy": _PAGE_POLICY,
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                await self._app(scope, receive, send)
            return
        request, extra = Request(scope, receive), Response(headers=_HEADERS, status_code=204)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in extra.headers.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            request.state.caller = self._access.admit(request)
            if request.method not in ("GET", "HEAD"):
                receive = await _with_whole_body(request)
            elif request.state.caller.name and scope["path"] != SESSION_ROUTE:
                stay_logged_in(request, extra)
        except HTTPException as error:
            await _reply_to(request, error)(scope, receive, send_with_headers)
        except ClientDisconnect:
            pass
        else:
            await self._app(scope, receive, send_with_headers)


def _reply_to(request: Request, error: HTTPException) -> Response:
    """A person who opens a page is sent to log in. A program is told why not."""
    if error.status_code == 401 and request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        query = request.scope["query_string"].decode(errors="replace")
        here = "/" + request.scope["path"].lstrip("/\\") + (f"?{query}" if query else "")
        return RedirectResponse(f"{LOGIN_PAGE}?{urlencode({'next': here})}", 303)
    return refusal(error)


async def _with_whole_body(request: Request) -> Receive:
    """Reads it within the limits, and returns a channel that gives it again."""
    body = b""
    try:
        async with asyncio.timeout(_BODY_WAIT_S):
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_BODY_BYTES:
                    words = f"The request is larger than the limit of {MOST_BODY_BYTES >> 10} kB."
                    raise HTTPException(413, words, {"Connection": "close"})
    except TimeoutError:
        raise HTTPException(408, "The request came too slowly.", {"Connection": "close"}) from None
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        return unread.pop() if unread else await request.receive()

    return receive
