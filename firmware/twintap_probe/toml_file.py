"""A TOML file as people really save it, with errors that say what to mend and quote no value."""

import re
import tomllib
from pathlib import Path
from typing import Any

from twintap_probe.errors import UserError
from twintap_probe.keys import read_text


def read_toml(path: Path) -> dict[str, Any]:
    # Editors on Windows and web pages bring other line ends, no-break spaces and invisible marks.
    lines = re.split("\r*\n|\r", re.sub("[\ufeff\u200b\x1a]", "", read_text(path)).replace("\xa0", " "))
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError as error:
        raise UserError(f"{path} is not a configuration: its brackets nest too deeply.") from error
    except ValueError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not place:
            raise UserError(f"{path} is not TOML: {error}. Look for a quote or bracket that is not closed.") from error
        line = lines[int(place[2]) - 1].strip()
        key = re.match(r"\[?[\w.-]{1,40}\]?", line)
        raise UserError(
            f"{path}, line {place[2]}: {key[0] if key else 'this'} {_syntax_fix(line, place[1])}"
        ) from error


def _syntax_fix(line: str, complaint: str) -> str:
    if "overwrite" in complaint or "twice" in complaint:
        return "is given twice. Remove one."
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'has curly quotes. Use straight ones: "like this".'
    if "\\" in line:
        return "has a backslash. Write paths with /."
    return f'is not TOML ({complaint.lower()}). Write key = "text" or key = 25.5, and start a comment with #.'
