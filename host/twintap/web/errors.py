"""Every refusal has one shape, with a sentence for people."""

from typing import Any, cast

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse

from twintap.history.database import FAILURES, cause_of
from twintap.web.shapes import Reply, about
from twintap_probe.errors import UserError

_MEANINGS: dict[int | str, str] = {
    400: "A parameter or the body is wrong",
    401: "There is no token, or it is not in force",
    403: "The token may only read, or the request comes from another site",
    404: "There is no such thing",
    413: "The body is too large",
    503: "The database fails, or the monitor is too busy",
    "default": "Any other refusal",
}


class Error(Reply):
    error: str = about("A sentence for people. Its wording may change.")


def refusals(*statuses: int | str) -> dict[int | str, dict[str, Any]]:
    """For a route's description."""
    return {status: {"model": Error, "description": _MEANINGS[status]} for status in statuses}


def refusal(error: HTTPException) -> JSONResponse:
    return JSONResponse({"format": 1, "error": error.detail}, error.status_code, error.headers)


def unavailable(words: str) -> HTTPException:
    return HTTPException(503, words, {"Retry-After": "5"})


def add_refusals(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, UserError, *FAILURES):
        app.add_exception_handler(kind, _refuse)


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        error = HTTPException(400, _words_for(error.errors()[0]))
    elif isinstance(error, UserError):
        error = HTTPException(400, str(error).encode(errors="replace").decode())
    elif isinstance(error, FAILURES):
        error = unavailable(f"The database cannot be read: {cause_of(error)}. Live state and alarms still answer.")
    return refusal(cast(HTTPException, error))


def _words_for(problem: dict[str, Any]) -> str:
    """Without the value, which may be a token."""
    where, *names = problem["loc"]
    if where == "body" and (problem["type"] == "json_invalid" or not names):
        return "The body must be a JSON object, sent with Content-Type: application/json."
    return f"Bad {names[0] if names else where!r}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}."
