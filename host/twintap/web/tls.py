"""The server's certificate, which may be renewed while it runs."""

import logging
import ssl
from pathlib import Path
from typing import Any

from twintap.monitor.stamps import stamp_of
from twintap_probe.errors import UserError, cause

log = logging.getLogger(__name__)


def server_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    files = (certificate, key or certificate)
    stamps = [stamp_of(file) for file in files]
    first = latest = _load(*files)

    def use_latest(connection: Any, name: str | None, context: object) -> None:
        nonlocal stamps, latest
        if stamps != (stamps := [stamp_of(file) for file in files]):
            try:
                latest = _load(*files)
            except UserError as error:
                log.warning("%s The earlier certificate stays in use.", error)
        connection.context = latest

    first.sni_callback = use_latest  # It is called for every handshake, with a name or without.
    return first


def _load(certificate: Path, key: Path) -> ssl.SSLContext:
    def refuse_to_ask() -> str:
        raise UserError(f"{key} is locked with a password. Unlock it with `openssl pkey -in {key}`.")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        for file in (certificate, key):
            file.open("rb").close()  # OpenSSL would not say which.
        context.load_cert_chain(certificate, key, refuse_to_ask)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise UserError(f"{key} is not the key of the certificate {certificate}.") from error
        raise UserError(f"Cannot use {certificate} for TLS: give a certificate and its key, in PEM form.") from error
    except OSError as error:
        raise UserError(f"Cannot read {error.filename}: {cause(error)}.") from error
    return context
