"""Logging in, for browsers."""

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from twintap.web import access
from twintap.web.errors import refusals
from twintap.web.routes.common import reply
from twintap.web.shapes import Reply, about
from twintap.web.tokens import Role

router = APIRouter(tags=["Session"])


class SessionReply(Reply):
    role: Role | None = about("Null if not logged in")
    name: str | None = about("The token's")
    login: bool = about("Whether this monitor asks for tokens")


class Login(BaseModel, extra="forbid"):
    token: str = Field(max_length=200)


@router.get(access.SESSION_ROUTE, response_model=SessionReply)
async def session(request: Request) -> Response:
    """Who the caller is."""
    return _session_of(request, request.state.caller)


@router.post(access.SESSION_ROUTE, response_model=SessionReply, responses=refusals(400, 401, 403, 413))
async def log_in(request: Request, login: Login) -> Response:
    """Sets a cookie that stands for the token."""
    caller = request.app.state.access.caller(login.token)
    if caller.role is None:
        raise HTTPException(401, "That token is wrong, or has been revoked.", access.CHALLENGE)
    response = _session_of(request, caller)
    if caller.name:
        access.log_in(request, response, login.token)
    return response


@router.delete(access.SESSION_ROUTE, response_model=SessionReply, responses=refusals(403))
async def log_out(request: Request) -> Response:
    """Removes the cookie. The token stays in force."""
    response = _session_of(request, request.app.state.access.caller(""))
    access.log_out(request, response)
    return response


def _session_of(request: Request, caller: access.Caller) -> Response:
    return reply(role=caller.role, name=caller.name, login=request.app.state.access.tokens is not None)
