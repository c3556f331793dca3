"""Judging: the states of paths and probes go in, and alarms come out. It has no I/O, clock or threads."""

from typing import TYPE_CHECKING, Any

from twintap.alarms.alarm import Acknowledgement, Action, Alarm, Change, Record, Trouble, Window
from twintap.alarms.kinds import Kind, Severity
from twintap.alarms.signs import Subject

if TYPE_CHECKING:
    from twintap.alarms.rules import Rules

__all__ = [
    "Acknowledgement",
    "Action",
    "Alarm",
    "Change",
    "Kind",
    "Record",
    "Rules",
    "Severity",
    "Subject",
    "Trouble",
    "Window",
]


def __getattr__(name: str) -> Any:
    """The rules need pydantic, which a command that only reads alarms should not wait for."""
    if name != "Rules":
        raise AttributeError(name)
    from twintap.alarms.rules import Rules

    return Rules
