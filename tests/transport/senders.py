"""Streams sent on loopback, and nowhere else."""

import socket
import threading
import time
from contextlib import contextmanager

from support.live import LOOPBACK


def sender(address=LOOPBACK):
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind((address, 0))
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
    return sock


@contextmanager
def playing(datagrams, route):
    """In real time, until they or the block end. `route` gives the ports for each, from its number."""
    stopping = threading.Event()

    def play():
        began = time.monotonic()
        with sender() as sock:
            for number, (data, at) in enumerate(datagrams):
                if stopping.wait(began + at - time.monotonic()):
                    return
                for port in route(number):
                    sock.sendto(data, (LOOPBACK, port))

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
