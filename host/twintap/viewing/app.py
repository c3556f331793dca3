"""The subjects' page and what it asks for. No reply names a stimulus: each is known only by its place in a trial."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.staticfiles import StaticFiles
from fastapi.templating import Jinja2Templates
from pydantic import BaseModel, Field, StrictInt

from twintap.viewing.design import LEAD_IN_S, LONGEST_SITTING_MIN, minutes
from twintap.viewing.journal import Playback
from twintap.viewing.manifest import STIMULI, Manifest
from twintap.viewing.panel import MOST_NAME, Panel, Subject
from twintap.web import pages
from twintap.web.access import LOGIN_PAGE, Access
from twintap.web.errors import add_refusals, unavailable
from twintap.web.guard import WITH_MEDIA, Guard
from twintap.web.routes import session
from twintap.web.routes.common import reply
from twintap_probe.errors import cause

log = logging.getLogger(__name__)

_HERE, _MONITORS = Path(__file__).parent, Path(pages.__file__).parent
_CHUNK = 1 << 20
_FILLER = struct.Struct(">I4s")  # The head of an MP4 box that players pass over.

_templates = Jinja2Templates([_HERE / "templates", _MONITORS / "templates"])
_router = APIRouter()


def create_app(panel: Panel, access: Access) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.panel, app.state.access = panel, access
    app.include_router(_router)
    app.include_router(session.router)
    app.mount("/static/viewing", StaticFiles(directory=_HERE / "static"))
    app.mount("/static", StaticFiles(directory=_MONITORS / "static"))
    add_refusals(app)
    app.add_middleware(Guard, access=access)
    return app


async def _panel(request: Request) -> Panel:
    return request.app.state.panel


ThePanel = Annotated[Panel, Depends(_panel)]


async def _subject(panel: ThePanel, number: int) -> Subject:
    if not 0 <= number < len(panel.subjects):
        raise HTTPException(404, "This test has no such subject. Reload the page.")
    return panel.subjects[number]


TheSubject = Annotated[Subject, Depends(_subject)]


class Joining(BaseModel, extra="forbid"):
    name: str


class Ballot(BaseModel, extra="forbid"):
    name: str  # A page that was left open may meet another test at the same address.
    step: StrictInt
    votes: list[StrictInt] = Field(max_length=100)
    playback: Playback = Playback()


@_router.get("/")
async def _page(request: Request, panel: ThePanel) -> Response:
    context = {"test": _described(panel.manifest)}
    return _templates.TemplateResponse(request, "viewing.html", context, headers=WITH_MEDIA)


@_router.get(LOGIN_PAGE)
async def _login_page(request: Request) -> Response:
    return _templates.TemplateResponse(request, "login.html", {"page": "login", "caller": request.state.caller})


@_router.post("/pages/subjects")
def _join(panel: ThePanel, joining: Joining) -> Response:
    with _saving():
        number, is_known = panel.join(joining.name)
    return reply(number=number, isKnown=is_known, **_place_of(panel.subjects[number]))


@_router.post("/pages/subjects/{number}/votes")
def _vote(panel: ThePanel, subject: TheSubject, ballot: Ballot) -> Response:
    if ballot.name != subject.name:
        raise HTTPException(404, "This page belongs to another test. Reload it.")
    with _saving():
        stands = panel.answer(subject, ballot.step, ballot.votes, ballot.playback)
    return reply(stands=stands, **_place_of(subject))


@_router.get("/pages/subjects/{number}/steps/{step}/{slot}")
def _stimulus(panel: ThePanel, subject: TheSubject, step: int, slot: int) -> Response:
    if not (0 <= step < len(subject.order) and 0 <= slot < len(subject.order[step])):
        raise HTTPException(404, "This test has no such stimulus. Reload the page.")
    stimulus = panel.manifest.by_name[subject.order[step][slot]]
    size = _FILLER.size + max(other.bytes for other in panel.manifest.stimuli if other.source == stimulus.source)
    file = panel.folder / STIMULI / stimulus.file
    if not file.is_file() or file.stat().st_size != stimulus.bytes:
        log.error("%s is missing or has changed.", file)
        raise unavailable("The server cannot read this clip.")
    return StreamingResponse(_padded(file, size), media_type="video/mp4", headers={"Content-Length": str(size)})


def _padded(file: Path, size: int) -> Iterator[bytes]:
    """All versions of a clip have one size, and so take as long to load."""
    with file.open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            yield chunk
        left = size - stream.tell()
    yield _FILLER.pack(left, b"free")
    for start in range(_FILLER.size, left, _CHUNK):
        yield bytes(min(_CHUNK, left - start))


def _place_of(subject: Subject) -> dict[str, Any]:
    step = subject.step
    return {"name": subject.name, "step": step, "slots": len(subject.order[step]) if step < len(subject.order) else 0}


def _described(manifest: Manifest) -> dict[str, Any]:
    procedure = manifest.procedure
    return {
        "method": manifest.method,
        "bestVote": procedure.votes[-1],
        "hasPicture": manifest.media.has_picture,
        "hasSound": manifest.media.has_sound,
        "instructions": procedure.instructions,
        "question": procedure.question,
        "labels": procedure.labels_for(manifest.media),
        "shown": procedure.shown,
        "leadInS": min(LEAD_IN_S, manifest.pause_s),
        "pauseS": manifest.pause_s,
        "training": len(manifest.training),
        "trials": len(manifest.trials),
        "minutes": max(1, round(minutes(manifest))),
        "longestSittingMin": LONGEST_SITTING_MIN,
        "mostName": MOST_NAME,
    }


@contextmanager
def _saving() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        log.error("Cannot save the votes: %s. The subject has been asked to try again.", cause(error))
        raise unavailable(f"The server cannot write to its disk: {cause(error)}.") from error
