"""A real PostgreSQL and a real Mosquitto, each in a temporary folder and on a free loopback port."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from twintap.bench.fleet.processes import LOOPBACK, Background, free_port
from twintap_probe.errors import UserError

_USER = "twintap"
_PACKAGES = {"initdb": "postgresql", "mosquitto": "mosquitto", "openssl": "openssl"}


class Server:
    """As a context, it runs inside and leaves nothing behind. It keeps its port and its files across a restart."""

    def __init__(self) -> None:
        self.port = free_port()
        self.process: Background | None = None
        self._as_user: dict[str, Any] = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root, and Mosquitto changes user by itself.
            nobody = pwd.getpwnam("nobody")
            self._as_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def __enter__(self) -> Self:
        self.folder = self._hand_over(Path(tempfile.mkdtemp(prefix="twintap-")))
        try:
            self._prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        shutil.rmtree(self.folder)

    def start(self) -> None:
        """Returns when it takes connections."""
        raise NotImplementedError

    def stop(self) -> None:
        if self.process:
            self.process.stop()
        self.process = None

    def restart(self) -> None:
        self.stop()
        self.start()

    def _prepare(self) -> None:
        raise NotImplementedError

    def _launch(self, command: Sequence[object], stop_with: int, ready: str) -> None:
        if self.process is None:
            name, log = type(self).__name__, self.folder / "log"
            self.process = process = Background(name, command, log, stop_with, cwd=self.folder, **self._as_user)
            process.wait_until(lambda: ready in process.output)

    def _write(self, name: str, text: str) -> Path:
        (path := self.folder / name).write_text(text, encoding="utf-8")
        path.chmod(0o600)
        return self._hand_over(path)

    def _hand_over(self, path: Path) -> Path:
        if self._as_user:
            os.chown(path, self._as_user["user"], self._as_user["group"])
        return path


class PostgreSQL(Server):
    def __init__(self, durable: bool = True) -> None:
        """If not durable, it never waits for the disk: what it commits outlives its own crash, but no power cut."""
        super().__init__()
        self.password = secrets.token_hex(16)  # Other users of this machine can reach the port.
        self._durable = durable
        self._programs = _find("initdb").resolve().parent
        self._databases = 0

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://{_USER}:{self.password}@{LOOPBACK}:{self.port}/{database}"

    def new_database(self) -> str:
        """The URL of an empty one."""
        import psycopg

        self._databases += 1
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE twintap{self._databases}")
        return self.url(f"twintap{self._databases}")

    def start(self) -> None:
        settings = {"listen_addresses": LOOPBACK, "port": self.port, "unix_socket_directories": "", "lc_messages": "C"}
        settings["fsync"] = self._durable
        command = [self._programs / "postgres", "-D", "data", *(f"--{key}={it}" for key, it in settings.items())]
        self._launch(command, signal.SIGINT, "ready to accept connections")

    def crash(self) -> None:
        """Stop with no checkpoint, so that the next start has to recover."""
        if self.process:
            self.process.stop(signal.SIGQUIT)
        self.process = None

    def _prepare(self) -> None:
        login = [f"--username={_USER}", f"--pwfile={self._write('password', self.password)}", "--auth=scram-sha-256"]
        command = [str(self._programs / "initdb"), "--no-sync", "--encoding=UTF8", "--locale=C", *login, "data"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.folder, **self._as_user)
        if done.returncode:
            raise UserError(f"PostgreSQL could not make its files. It said: {done.stderr.strip()}")


class Mosquitto(Server):
    def __init__(self, access: Path | None = None, tls: tuple[Path, Path] | None = None) -> None:
        """`access` is the broker's folder from `twintap keys`: without it, anyone may do anything.

        `tls` is a certificate and its key.
        """
        super().__init__()
        self._program = _find("mosquitto")
        self._files = {"password_file": access / "passwords", "acl_file": access / "acl"} if access else {}
        self._files |= {"certfile": tls[0], "keyfile": tls[1]} if tls else {}

    @property
    def link(self) -> str:
        return f"{'mqtts' if 'certfile' in self._files else 'mqtt'}://{LOOPBACK}:{self.port}"

    def start(self) -> None:
        self._launch([self._program, "-c", "mosquitto.conf"], signal.SIGTERM, " running")

    def reload(self) -> None:
        """Take in what `twintap keys` has changed. No connection is lost but those of revoked probes."""
        process = self.process
        assert process
        reloads = process.output.count("Reloading config")
        self._copy_files()
        process.signal(signal.SIGHUP)
        process.wait_until(lambda: process.output.count("Reloading config") > reloads)

    def _prepare(self) -> None:
        self._copy_files()
        lines = [f"listener {self.port} {LOOPBACK}", "set_tcp_nodelay true", "max_packet_size 2048", "log_dest stderr"]
        lines += [f"allow_anonymous {'false' if 'password_file' in self._files else 'true'}"]
        lines += [f"{setting} {self.folder / setting}" for setting in self._files]
        self._write("mosquitto.conf", "\n".join(lines) + "\n")

    def _copy_files(self) -> None:
        for setting, file in self._files.items():
            self._write(setting, file.read_text(encoding="utf-8"))


def self_signed(folder: Path) -> tuple[Path, Path]:
    """A certificate for the loopback address, which is its own authority, and its key."""
    certificate, key = folder / "broker.pem", folder / "broker.pem.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 -subj /CN=broker -addext"
    command = [str(_find("openssl")), *request.split(), f"subjectAltName=IP:{LOOPBACK}"]
    done = subprocess.run([*command, "-out", certificate, "-keyout", key], capture_output=True, text=True)
    if done.returncode:
        raise UserError(f"OpenSSL could not make a certificate. It said: {done.stderr.strip()}")
    return certificate, key


def check_installed() -> None:
    for program in _PACKAGES:
        _find(program)
    if not (find_spec("paho") and find_spec("psycopg")):
        raise UserError("A fleet needs paho-mqtt and psycopg. Run: pip install 'twintap[fleet]'")


def _find(program: str) -> Path:
    """Debian keeps servers off a user's PATH."""
    versions = sorted(Path("/usr/lib/postgresql").glob("[0-9]*/bin"), key=lambda it: -float(it.parent.name))
    folders = [*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin", *map(str, versions)]
    if not (found := shutil.which(program, path=os.pathsep.join(folders))):
        raise UserError(f"This needs the {program} program. On Debian, run: sudo apt install {_PACKAGES[program]}")
    return Path(found)
