"""The routes. docs/monitor.md lists their keys."""

from typing import Any

from fastapi import FastAPI
from fastapi.responses import RedirectResponse

from twintap import __version__
from twintap.monitor.board import Board


def create_app(board: Board) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="twintap", version=__version__, docs_url=None, redoc_url=None)

    @app.get("/", include_in_schema=False)
    def home() -> RedirectResponse:
        return RedirectResponse("/api/paths")

    @app.get("/api/paths")
    def paths() -> dict[str, Any]:
        """The state and latest reading of each path's picture and sound."""
        return {"format": 1, "paths": board.paths()}

    @app.get("/api/probes")
    def probes() -> dict[str, Any]:
        """Each probe's link, and counts of the packets that were lost or refused."""
        return {"format": 1, **board.probes()}

    return app
