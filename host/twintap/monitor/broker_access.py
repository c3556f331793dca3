"""Mosquitto's password file and access list, and the logins of monitors and gateways."""

import base64
import hashlib
import secrets
from pathlib import Path

from twintap.monitor.keyring import Ring
from twintap.monitor.roll_call import TOPIC
from twintap_probe.links.login import HEADER, Login, login_of, read_login
from twintap_probe.links.mqtt import FEATURES, FEEDBACK

FOLDER = "broker"
MONITOR_LOGIN, GATEWAY_LOGIN = "monitor.login", "gateway.login"

_SALT_BYTES = 12  # Mosquitto takes no other size.


def files(folder: Path, ring: Ring) -> dict[Path, str]:
    """What should be in each."""
    texts, logins = {}, []
    for path in (folder / MONITOR_LOGIN, folder / GATEWAY_LOGIN):
        logins.append(
            login := read_login(path) if path.exists() else Login(f"twintap-{path.stem}", secrets.token_hex())
        )
        if not path.exists():
            texts[path] = f"{HEADER}{login.user}:{login.password}\n"
    monitor, gateway = logins
    logins += [login_of(name, entry.key) for name, entry in ring.entries.items() if not entry.revoked]
    texts[folder / FOLDER / "passwords"] = "".join(map(_password_line, logins))
    texts[folder / FOLDER / "acl"] = f"""# Written by `twintap keys`. A probe's user name is its id.
pattern write {FEATURES}%u
pattern read {FEEDBACK}%u

user {monitor.user}
topic read {FEATURES}+
topic write {FEEDBACK}+
topic readwrite {TOPIC}

user {gateway.user}
topic write {FEATURES}+
topic read {FEEDBACK}+
"""
    return texts


def _password_line(login: Login) -> str:
    """PBKDF2 with one round: more would add nothing to 256 random bits, and a broker checks them all at a reload."""
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", login.password.encode(), salt, 1)
    return f"{login.user}:$7$1${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"
