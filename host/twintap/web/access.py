"""Who is asking, from where, and whether they may."""

import ipaddress
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import Response

from twintap.web.settings import Http, host_name
from twintap.web.tokens import Role, TokenFile
from twintap_probe.errors import UserError

SESSION_ROUTE, LOGIN_PAGE = "/api/session", "/login"
CHALLENGE = {"WWW-Authenticate": 'Bearer realm="twintap"'}
_PUBLIC = (SESSION_ROUTE, LOGIN_PAGE, "/favicon.ico")
_DAY_S = 86_400
_COOKIE_LIFE_S = 400 * _DAY_S  # The most that browsers allow.


@dataclass(frozen=True)
class Caller:
    role: Role | None = None
    name: str | None = None  # The token's.


class Access:
    """Each check raises an HTTPException."""

    def __init__(self, settings: Http) -> None:
        if settings.tokens is None and not settings.endpoint.is_loopback():
            raise UserError(
                f"Refusing to serve on {settings.listen} with no login. "
                "Make a token with `twintap tokens add FILE NAME`, then pass --tokens FILE."
            )
        self.tokens = TokenFile(settings.tokens) if settings.tokens else None
        self._hosts = set(settings.hosts)
        self._own_name = host_name(settings.listen)

    def admit(self, request: HTTPConnection) -> Caller:
        is_reading = request.scope["method"] in ("GET", "HEAD")
        self._check_host(request)
        self._check_site(request, is_reading)
        path, caller = request.scope["path"], self.caller(_secret_of(request))
        if path in _PUBLIC or (is_reading and path.startswith("/static/")):
            return caller
        if caller.role is None:
            words = "This needs a token that is in force. Log in, or send `Authorization: Bearer TOKEN`."
            raise HTTPException(401, words, CHALLENGE)
        if not is_reading and caller.role is not Role.OPERATOR:
            raise HTTPException(403, "This token may only read. Use an operator's token.")
        return caller

    def caller(self, secret: str) -> Caller:
        if self.tokens is None:
            return Caller(Role.OPERATOR)
        try:
            token = self.tokens.find(secret)
        except OSError as error:
            raise HTTPException(503, "The monitor cannot read its file of tokens. See its log.") from error
        return Caller(token.role, token.name) if token else Caller()

    def _check_host(self, request: HTTPConnection) -> None:
        """Another site can point its own name at this address, and its scripts would then pass for ours."""
        if self.tokens and not self._hosts:
            return  # Under that name they get no cookie.
        name = host_name(request.headers.get("host", "localhost"))
        if name not in {"localhost", self._own_name, *self._hosts} and not _is_address(name):
            raise HTTPException(421, f"This monitor does not go by the name {name!r}. Add it to `hosts` under [http].")

    def _check_site(self, request: HTTPConnection, is_reading: bool) -> None:
        """Browsers say where a request comes from. Other sites may link to a page, and no more."""
        headers = request.headers
        if site := headers.get("sec-fetch-site"):
            is_link = is_reading and headers.get("sec-fetch-dest") == "document"
            is_welcome = site in ("same-origin", "none") or is_link
        elif origin := headers.get("origin"):  # Browsers send only this over plain HTTP, unless to loopback.
            is_welcome = origin.partition("://")[2] == headers.get("host") or self._is_proxy(origin)
        else:
            is_welcome = True
        if not is_welcome:
            raise HTTPException(403, "Requests from other sites are refused.")

    def _is_proxy(self, origin: str) -> bool:
        """On another port of the same name, it would be another site."""
        return origin.partition("://")[2] in self._hosts


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _secret_of(request: HTTPConnection) -> str:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    return secret if scheme.lower() == "bearer" else _cookie_of(request)[0]


def _cookie_name(request: HTTPConnection) -> str:
    """Cookies take no notice of ports, and one machine may have several monitors."""
    try:
        return f"twintap_{urlsplit('//' + request.headers.get('host', '')).port or 'session'}"
    except ValueError:
        return "twintap_session"


def _cookie_of(request: HTTPConnection) -> tuple[str, str]:
    """The token, and how the cookie was set. As it holds the token itself, any worker can check it."""
    secret, _, mark = request.cookies.get(_cookie_name(request), "").partition(".")
    return secret, mark


def _mark(is_secure: bool) -> str:
    return f"{int(time.time() // _DAY_S)}{'s' if is_secure else ''}"


def log_in(request: HTTPConnection, response: Response, secret: str) -> None:
    # Behind a proxy that does the TLS, only the browser's word shows it.
    is_secure = request.scope["scheme"] == "https" or request.headers.get("origin", "").startswith("https:")
    _set_cookie(request, response, secret.strip(), is_secure)


def stay_logged_in(request: HTTPConnection, response: Response) -> None:
    """Sets the cookie afresh once a day, so that a screen that is in use is never logged out."""
    secret, mark = _cookie_of(request)
    if secret and secret == _secret_of(request) and mark != _mark(is_secure := mark.endswith("s")):
        _set_cookie(request, response, secret, is_secure)


def log_out(request: HTTPConnection, response: Response) -> None:
    response.delete_cookie(_cookie_name(request), httponly=True)


def _set_cookie(request: HTTPConnection, response: Response, secret: str, is_secure: bool) -> None:
    value = f"{secret}.{_mark(is_secure)}"
    response.set_cookie(_cookie_name(request), value, _COOKIE_LIFE_S, secure=is_secure, httponly=True, samesite="lax")
