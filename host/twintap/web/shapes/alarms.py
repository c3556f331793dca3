"""Alarms, and maintenance."""

from pydantic import BaseModel

from twintap.alarms import Action, Kind, Severity
from twintap.web.shapes import Reply, Time, about


class Acknowledgement(BaseModel):
    at: Time
    by: str
    note: str


class Alarm(BaseModel):
    id: str
    kind: Kind
    severity: Severity
    place: str = about("For people to read")
    path_ids: list[int] = about("Those that have the fault; once it is cleared, all that had it")
    why: str = about("For people to read")
    since: Time = about("When the fault began")
    raised: Time
    cleared: Time | None
    acknowledgement: Acknowledgement | None


class Message(Reply):
    """The body of a webhook, and the data of an `alarm` event."""

    id: str = about("The same if it is sent again")
    time: Time
    action: Action
    alarm: Alarm


class Window(BaseModel):
    """A time of maintenance."""

    id: str
    path_id: int | None = about("Null for all paths")
    start: Time
    end: Time
    by: str
    note: str
