"""Judging: the states of paths and probes go in, and alarms come out. It has no I/O, clock or threads."""

from twintap.alarms.alarm import Acknowledgement, Action, Alarm, Change, Trouble, Window
from twintap.alarms.case import Record
from twintap.alarms.judge import Judge
from twintap.alarms.kinds import Kind, Severity
from twintap.alarms.rules import Rules
from twintap.alarms.signs import Subject

__all__ = [
    "Acknowledgement",
    "Action",
    "Alarm",
    "Change",
    "Judge",
    "Kind",
    "Record",
    "Rules",
    "Severity",
    "Subject",
    "Trouble",
    "Window",
]
