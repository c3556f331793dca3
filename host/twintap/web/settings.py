"""The `[http]` table of the settings."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, parse_endpoint


class Http(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    listen: str = "127.0.0.1:8080"
    tokens: Path | None = None
    certificate: Path | None = None
    key: Path | None = None  # Not needed if the certificate's file holds it too.
    hosts: tuple[str, ...] = Field(default=(), max_length=100)  # The names that browsers use, as through a proxy.

    @property
    def endpoint(self) -> Endpoint:
        return parse_endpoint(self.listen)

    @field_validator("listen")
    @classmethod
    def _is_an_endpoint(cls, text: str) -> str:
        try:
            return str(parse_endpoint(text))
        except UserError as error:
            raise ValueError(str(error)) from None

    @field_validator("hosts")
    @classmethod
    def _are_names(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            if not host_name(text) or "*" in text:
                raise ValueError(f"{text!r} is not a host name, such as monitor.example.org")
        return tuple(host_name(text) for text in texts)

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key and not self.certificate:
            raise ValueError("a TLS key needs its certificate")
        return self


def host_name(text: str) -> str:
    """The name in a Host header or a URL, in one spelling. Empty if there is none."""
    try:
        name = urlsplit(text.strip() if "//" in text else f"//{text.strip()}").hostname or ""
        return name.removesuffix(".").encode("idna").decode()
    except ValueError:
        return ""
