"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from twintap_probe.errors import UserError, cause


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft with the same suffix, which takes the file's place if all goes well. A link stays a link."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}{path.suffix}")
    try:
        if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
            yield path
        else:
            yield draft
            draft.replace(target)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {cause(error)}.") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()
