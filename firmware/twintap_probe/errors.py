"""Faults that the user can mend."""


class UserError(Exception):
    """Its text names the thing, the cause and the cure. Commands print it without a traceback."""


def cause(error: Exception) -> str:
    """The system's own words for an error, without its number or file name."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")
