"""The `[[webhook]]` and `[[snmp]]` tables of the settings."""

import base64
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, parse_endpoint

TRAP_PORT = 162
_KEY_PREFIX = "whsec_"
_LEAST_KEY_BYTES = 16

Password = Annotated[SecretStr, Field(min_length=8, max_length=128)]  # RFC 3414 asks for 8 at least.


class _Receiver(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)


class Webhook(_Receiver):
    url: SecretStr = Field(max_length=2000)  # Many services put their password in it.
    name: str | None = Field(default=None, min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]+$")
    secret: SecretStr | None = Field(default=None, max_length=200)
    authorization: SecretStr | None = Field(default=None, max_length=4000)
    ca: Path | None = None
    timeout_s: float = Field(default=10.0, ge=0.1, le=30)

    @property
    def label(self) -> str:
        """What its queue is kept under, and all that logs and metrics say of it."""
        return self.name or urlsplit(self.url.get_secret_value()).netloc.rpartition("@")[2]

    @property
    def key(self) -> bytes | None:
        return _key_of(self.secret) if self.secret else None

    @field_validator("url")
    @classmethod
    def _is_a_url(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value().strip()
        try:
            parts = urlsplit(text)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and text.isprintable()
        except ValueError:
            is_sound = False
        if not is_sound:
            raise ValueError("it must be a URL that starts with http:// or https://")
        return SecretStr(text)

    @field_validator("secret")
    @classmethod
    def _is_a_key(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and len(_key_of(secret)) < _LEAST_KEY_BYTES:
            raise ValueError(f"it must be {_LEAST_KEY_BYTES} bytes or more, as text or as {_KEY_PREFIX} and base64")
        return secret

    @field_validator("authorization")
    @classmethod
    def _is_a_header(cls, value: SecretStr | None) -> SecretStr | None:
        if value is not None and not re.fullmatch(r"[!-~]+( [!-~]+)*", value.get_secret_value()):
            raise ValueError("it must be one line of ASCII, such as Bearer and a token")
        return value


def _key_of(secret: SecretStr) -> bytes:
    text = secret.get_secret_value()
    if not text.startswith(_KEY_PREFIX):
        return text.encode()
    try:
        return base64.b64decode(text.removeprefix(_KEY_PREFIX).rstrip("=") + "==")
    except ValueError:
        return b""


class Snmp(_Receiver):
    """Version 2c with `community`, or version 3 with `user` and both passwords."""

    address: str
    community: SecretStr | None = Field(default=None, min_length=1, max_length=128)
    user: str | None = Field(default=None, pattern=r"^[!-~]{1,32}$")
    auth: Literal["SHA", "SHA-224", "SHA-256", "SHA-384", "SHA-512"] = "SHA-256"
    auth_password: Password | None = None
    privacy: Literal["AES", "AES-192", "AES-256"] = "AES"
    privacy_password: Password | None = None
    engine_id: str = "8000000004" + b"twintap".hex()  # RFC 3411's form for text, with no enterprise's number.

    @property
    def label(self) -> str:
        return self.address

    @property
    def endpoint(self) -> Endpoint:
        return parse_endpoint(self.address)

    @field_validator("address")
    @classmethod
    def _is_an_endpoint(cls, text: str) -> str:
        has_port = re.search(r":\d*$", text.strip())
        try:
            endpoint = parse_endpoint(text if has_port else f"{text.strip()}:{TRAP_PORT}")
        except UserError:
            endpoint = None
        if endpoint is None or endpoint.port == 0:
            raise ValueError(f"it must be HOST or HOST:PORT, such as nms.example.org:{TRAP_PORT}")
        return str(endpoint)

    @field_validator("auth", "privacy", mode="before")
    @classmethod
    def _in_one_spelling(cls, name: object) -> object:
        if not isinstance(name, str):
            return name
        name = re.sub(r"^([A-Z]+)-?(\d+)$", r"\1-\2", name.strip().upper())
        return {"SHA-1": "SHA", "AES-128": "AES"}.get(name, name)

    @field_validator("engine_id")
    @classmethod
    def _is_an_engine_id(cls, text: str) -> str:
        digits = re.sub(r"^0x|[\s:]", "", text.lower())
        if not re.fullmatch(r"([0-9a-f]{2}){5,32}", digits):
            raise ValueError("it must be 5 to 32 bytes, in hexadecimal")
        return digits

    @model_validator(mode="after")
    def _is_of_one_version(self) -> Self:
        version_3 = (self.user, self.auth_password, self.privacy_password)
        if any(version_3) if self.community else not all(version_3):
            raise ValueError("give either community, for version 2c, or user, auth_password and privacy_password")
        return self
