"""One connection to a broker, through paho-mqtt 2, or the 1.6 that Raspberry Pi OS 12 has."""

import select
import socket
import ssl
import struct
import time
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho

from twintap_probe.errors import UserError, cause
from twintap_probe.links.address import MqttAddress
from twintap_probe.links.login import Login

_KEEPALIVE_S = 10  # paho also allows the TLS handshake this long.
_GREETING_S = 5.0
_READ_BYTES = 1 << 16


class RefusedError(UserError):
    """Trying again will not help, until somebody mends a setting."""


class Client(paho.Client):
    """It has no thread: its owner drives it. It never connects a second time, so it has no queue from before."""

    def __init__(self) -> None:
        options: dict[str, Any] = {"clean_session": True, "reconnect_on_failure": False}
        if hasattr(paho, "CallbackAPIVersion"):
            options["callback_api_version"] = paho.CallbackAPIVersion.VERSION2
        # The broker makes up the client's id. One that could be guessed would let any probe throw this client off.
        super().__init__(client_id="", **options)
        self._unread, self._read_to = b"", 0
        self._is_drained = False

    def read(self, most: int) -> None:
        """Handle the packets that have come, and stop soon after `most`."""
        self._is_drained, count = False, 0
        while not self._is_drained and (count < most or self._read_to < len(self._unread)) and not self.loop_read():
            count += 1

    def abort(self) -> None:
        """Close, and make the system forget what it has not yet sent."""
        if sock := self.socket():
            with suppress(OSError):
                self._set_option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sock.close()

    def _set_option(self, level: int, option: int, value: int | bytes) -> None:
        if isinstance(sock := self.socket(), socket.socket):
            sock.setsockopt(level, option, value)

    def _sock_recv(self, bufsize: int) -> bytes:
        """paho asks the system four times for each message, and each time another thread may take the interpreter."""
        if self._read_to == len(self._unread):
            try:
                self._unread, self._read_to = super()._sock_recv(_READ_BYTES), 0
            except BlockingIOError:
                self._is_drained = True
                raise
        data = self._unread[self._read_to : self._read_to + bufsize]
        self._read_to += len(data)
        return data


def dial(address: MqttAddress, login: Login | None) -> Client:
    """A client that the broker has let in. This may block for many seconds."""
    client, verdicts = Client(), []
    client.on_connect = lambda client, userdata, flags, verdict, *rest: verdicts.append(verdict)
    if login:
        client.username_pw_set(login.user, login.password)
    if address.tls:
        client.tls_set_context(_tls_context(address))
    try:
        client.connect(address.endpoint.host, address.endpoint.port, _KEEPALIVE_S)
        client._set_option(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Clocks are set by round trips.
        deadline = time.monotonic() + _GREETING_S
        while not verdicts and (sock := client.socket()) and (wait_s := deadline - time.monotonic()) > 0:
            waiting = select.poll()  # Unlike select(), it takes a process's thousandth socket too.
            waiting.register(sock, select.POLLIN)
            waiting.poll(wait_s * 1000)
            client.read(1)
    except ssl.SSLCertVerificationError as error:
        raise RefusedError(
            f"The certificate of {address} is not to be trusted: {error.verify_message.rstrip('.')}. "
            "Name its authority with ?ca=FILE, use a host name that it lists, and check this machine's date."
        ) from error
    except (OSError, ValueError) as error:
        is_handshake = address.tls and isinstance(error, ssl.SSLError | ConnectionResetError)
        advice = " If that port has no TLS, write mqtt://." * is_handshake
        raise UserError(f"Cannot reach the broker {address}: {cause(error)}.{advice}") from error
    if verdicts == [0]:
        return client
    client.abort()
    if not verdicts:
        advice = " If that port has TLS, write mqtts://." * (not address.tls)
        raise UserError(f"The broker {address} does not answer in MQTT.{advice}")
    advice = (
        "Check that it is enrolled and not revoked, and that the broker has reloaded its passwords."
        if login
        else "Give a probe its key, and a monitor or a gateway its ?login=FILE."
    )
    raise RefusedError(f"The broker {address} refuses {'this login' if login else 'guests'}. {advice}")


def _tls_context(address: MqttAddress) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=address.ca)
    except OSError as error:
        words = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else cause(error)
        raise RefusedError(f"Cannot read {address.ca}: {words}.") from error
