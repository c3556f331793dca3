"""Who a client of the broker is."""

import hmac
import re
from dataclasses import dataclass, field
from pathlib import Path

from twintap_probe.core.packet import probe_id
from twintap_probe.errors import UserError
from twintap_probe.keys import check_format, read_text

FORMAT = 1
HEADER = f"# twintap login, format {FORMAT}\n"


@dataclass(frozen=True)
class Login:
    user: str
    password: str = field(repr=False)


def login_of(name: str, key: bytes) -> Login:
    """A probe needs no secret but its key, and the broker cannot work the key out from the password."""
    return Login(probe_id(name).hex(), hmac.new(key, b"twintap broker password", "sha256").hexdigest())


def read_login(path: Path) -> Login:
    lines = [line.strip() for line in read_text(path).splitlines()]
    for line in lines:
        check_format(line, "login", FORMAT, path)
    entries = [re.fullmatch(r"([^:]{1,200}):(.{1,1000})", line) for line in lines if line and line[0] != "#"]
    if len(entries) != 1 or not entries[0]:  # The line may hold a secret, so it is not quoted.
        raise UserError(f"{path} is not a login. It should have one line, USER:PASSWORD.")
    return Login(entries[0][1].strip(), entries[0][2].strip())
