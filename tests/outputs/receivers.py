"""Real receivers of webhooks and traps, on loopback."""

import json
import os
import ssl
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from support.live import LOOPBACK, Process, free_udp_port, wait_for


def certificate_in(folder, name="server"):
    """A self-signed one for 127.0.0.1, and its key."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}".split()
    command += ["-addext", f"subjectAltName=IP:{LOOPBACK}", "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


class Post(NamedTuple):
    at: float
    path: str
    headers: object
    body: bytes


class Hook(ThreadingHTTPServer):
    """`answer(handler)` gives the status, or None if it has answered by itself."""

    block_on_close = False

    def __init__(self, answer=lambda handler: 204, tls=None):
        super().__init__((LOOPBACK, 0), _Handler)
        self.answer, self.posts, self.accepted = answer, [], []
        self.closing = threading.Event()
        self.url = f"{'https' if tls else 'http'}://{LOOPBACK}:{self.server_port}/hook"
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *args):
        pass  # The sender hangs up on purpose.

    def told(self, count):
        """The place and action of each message that it has accepted, once there are so many."""
        wait_for(lambda: len(self.accepted) >= count)
        return [(message["alarm"]["place"], message["action"]) for message in self.accepted]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posts.append(Post(time.monotonic(), self.path, self.headers, self.body))
        if (status := self.server.answer(self)) is None:
            return
        if status < 300:
            self.server.accepted.append(json.loads(self.body))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *args):
        pass


def mibs_in(folder, ours):
    """The environment for net-snmp. Debian may not ship the IETF's modules, so these stand in for what ours imports."""
    stand_ins = {
        "SNMPv2-SMI": "org OBJECT IDENTIFIER ::= { iso 3 }",  # net-snmp has the macros and base types built in.
        "SNMPv2-TC": "",
        "SNMPv2-CONF": "",
    }
    folder.mkdir()
    for name, content in stand_ins.items():
        (folder / f"{name}.txt").write_text(f"{name} DEFINITIONS ::= BEGIN\n{content}\nEND\n")
    (folder / "TWINTAP-MIB.txt").write_text(ours)
    (folder.with_name("persistent") / "cert_indexes").mkdir(parents=True)
    own = {"SNMPCONFPATH": str(folder), "SNMP_PERSISTENT_DIR": str(folder.with_name("persistent"))}
    return os.environ | own | {"MIBDIRS": str(folder), "MIBS": "TWINTAP-MIB", "PATH": os.environ["PATH"] + ":/usr/sbin"}


class Trapd:
    """net-snmp's snmptrapd, which knows our MIB."""

    def __init__(self, folder, mib, *settings):
        self.address = f"{LOOPBACK}:{free_udp_port()}"
        (folder / "trapd.conf").write_text("\n".join((*settings, "")))
        command = ["snmptrapd", "-f", "-Lo", "-n", "-X", "-C", "-c", folder / "trapd.conf", "-OsQ"]
        command += ["-F", r"TRAP\t%v\n", f"udp:{self.address}"]
        self._log = folder / "trapd.log"
        self.process = Process(command, self._log, env=mibs_in(folder / "mibs", mib))

    def __enter__(self):
        self.process.says("NET-SNMP version")
        return self

    def __exit__(self, *error):
        self.process.kill()

    def traps(self, count):
        """Each as a dictionary by the MIB's names, once there are so many."""

        def decoded():
            lines = [line for line in self.process.output.split("\n")[:-1] if line.startswith("TRAP\t")]
            return lines if len(lines) >= count else None

        found = []
        for line in wait_for(decoded):
            _, _, trap, *values = (binding.partition(" = ") for binding in line.split("\t"))
            found.append({"trap": trap[2], **{name.removesuffix(".0"): value for name, _, value in values}})
        return found
