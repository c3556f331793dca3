"""Judging: the states of paths and probes go in, and alarms come out. It has no I/O, clock or threads."""

from twintap.alarms.alarm import Acknowledgement, Action, Alarm, Change, Trouble, Window
from twintap.alarms.kinds import Kind, Severity
from twintap.alarms.rules import Rules

__all__ = ["Acknowledgement", "Action", "Alarm", "Change", "Kind", "Rules", "Severity", "Trouble", "Window"]
