"""The database as the newest migration leaves it, a module for each subject."""

from twintap.history.schema.base import metadata
from twintap.history.schema.readings import events, lip_sync, paths, readings

__all__ = ["events", "lip_sync", "metadata", "paths", "readings"]
