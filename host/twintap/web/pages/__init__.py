"""The pages. Each is a frame of markup that its own script fills from the API; see docs/pages.md."""

import time
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from fastapi.templating import Jinja2Templates
from starlette.routing import NoMatchFound

from twintap import __version__
from twintap.alarms import Kind, Severity
from twintap.alarms.alarm import MOST_NAME, MOST_NOTE
from twintap.history import event_log
from twintap.transport.indicators import Indicator
from twintap.web.tokens import Role

_HERE = Path(__file__).parent
_PAGES = {
    "/": "wall",
    "/paths/{path_id:int}": "path",
    "/alarms": "alarms",
    "/events": "events",
    "/probes": "probes",
    "/reports": "reports",
    "/login": "login",
}
_CONSTANTS = {
    "version": __version__,
    "kinds": list(Kind),
    "event_kinds": sorted(event_log.KINDS),
    "severities": list(Severity),
    "indicators": list(Indicator),
    "most_name": MOST_NAME,
    "most_note": MOST_NOTE,
}


def add_pages(app: FastAPI) -> None:
    templates, router = Jinja2Templates(_HERE / "templates"), APIRouter(include_in_schema=False)

    def add_page(route: str, name: str) -> None:
        @router.get(route)
        async def page(request: Request) -> Response:
            caller = request.state.caller
            context = {
                "page": name,
                "time": time.time(),
                "caller": caller,
                "has_login": caller.name is not None,
                "is_operator": caller.role is Role.OPERATOR,
                "is_demo": _has_route(app, "demo_faults"),
            }
            return templates.TemplateResponse(request, f"{name}.html", context | _CONSTANTS)

    for route, name in _PAGES.items():
        add_page(route, name)
    router.add_api_route("/pages/pulse", _pulse)
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=_HERE / "static"))


async def _pulse(request: Request) -> dict[str, Any]:
    """What every page's header shows."""
    alarms = request.app.state.board.watch.active()
    waiting = sum(alarm.acknowledgement is None for alarm in alarms)
    return {"format": 1, "version": __version__, "time": time.time(), "alarms": len(alarms), "waiting": waiting}


def _has_route(app: FastAPI, name: str) -> bool:
    try:
        return bool(app.url_path_for(name))
    except NoMatchFound:
        return False
