"""The routes, put together behind one guard."""

import threading
from collections.abc import Sequence

from fastapi import APIRouter, Depends, FastAPI, Response, Security
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.security import HTTPBearer

from twintap import __version__
from twintap.monitor.board import Board
from twintap.web.access import Access
from twintap.web.errors import add_refusals, refusals
from twintap.web.guard import Guard
from twintap.web.pages import add_pages
from twintap.web.routes import alarms, history, live, maintenance, reference, session, stream
from twintap.web.routes.common import Readers, Shared, refuse_unknown_parameters
from twintap.web.shapes.alarms import Message

_ABOUT = (
    "Each JSON reply has `format`, which is 1. Later releases may add keys, routes and kinds, so ignore those that you "
    "do not know. Times are UTC, and a figure that is not known is null. If the monitor has tokens, send one as "
    "`Authorization: Bearer TOKEN`; any method but GET needs an operator's."
)
# It only describes what the guard does.
_TOKEN = HTTPBearer(
    scheme_name="token", description="From `twintap tokens add`, if the monitor has any", auto_error=False
)


def create_app(board: Board, access: Access, extra: Sequence[APIRouter] = ()) -> FastAPI:
    app = FastAPI(
        title="twintap",
        version=__version__,
        description=_ABOUT,
        docs_url=None,
        redoc_url=None,
        responses=refusals("default"),
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.board, app.state.access = board, access
    app.state.readers, app.state.wall, app.state.metrics = Readers(board.database), Shared(), Shared()
    app.state.streams, app.state.stopping = set(), threading.Event()
    checks = [Security(_TOKEN), Depends(refuse_unknown_parameters)]
    for module in (live, stream, alarms, maintenance, history):
        app.include_router(module.router, dependencies=checks, responses=refusals(401))
    for router in (session.router, reference.router, *extra):
        app.include_router(router)
    app.webhooks.post("alarm", response_class=Response, responses=refusals("default"))(webhook)
    add_pages(app)
    add_refusals(app)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Guard, access=access)
    return app


def webhook(message: Message) -> None:
    """Each change of an alarm, in order, until it is answered with 2xx."""
