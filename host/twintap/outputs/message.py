"""A change of an alarm, as webhooks, traps and the live stream tell it."""

import json
import secrets
from typing import Any, NamedTuple, Self

from twintap.alarms import Action, Change
from twintap.alarms.alarm import iso


class Message(NamedTuple):
    id: str
    action: str
    alarm_id: str
    body: str  # JSON, on one line.

    @classmethod
    def of(cls, change: Change, now: float) -> Self:
        """A change that can happen only once has the same id, whichever worker sees it."""
        message_id = f"{change.alarm.id}-{change.action}"
        if change.action is Action.UPDATED:
            message_id += f"-{secrets.token_hex(4)}"
        body = json.dumps({"format": 1, "id": message_id, "time": iso(round(now * 1000)), **change.as_json()})
        return cls(message_id, change.action, change.alarm.id, body)

    @classmethod
    def read(cls, body: str) -> Self:
        content = json.loads(body)
        return cls(content["id"], content["action"], content["alarm"]["id"], body)

    @property
    def alarm(self) -> dict[str, Any]:
        return json.loads(self.body)["alarm"]
