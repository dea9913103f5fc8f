"""A bad link for UDP on this machine: forwards datagrams, and drops some by seed."""

import contextlib
import socket
import threading

import numpy as np

from blockmend.core.checks import number, whole

LOOPBACK = "127.0.0.1"
POLL_SECONDS = 0.05
LARGEST_DATAGRAM, SOCKET_BUFFER_BYTES = 65536, 8 << 20


class Relay:
    """In a `with` block, what is sent to `port` goes on to the target ports, less the losses."""

    def __init__(self, *targets: int, rate: float, seed: int = 0) -> None:
        self._targets, self._rate = targets, number("the share of packets", rate, 0, 1)
        self._rng = np.random.default_rng(whole("seed", seed))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        self._socket.bind((LOOPBACK, 0))
        self._socket.settimeout(POLL_SECONDS)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._forward, daemon=True)
        self.port: int = self._socket.getsockname()[1]
        self.log: list[tuple[bytes, bool]] = []
        """Every datagram, with whether it got through."""

    def __enter__(self) -> "Relay":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Forward what is still waiting, and stop."""
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def _forward(self) -> None:
        while True:
            try:
                data = self._socket.recv(LARGEST_DATAGRAM)
            except TimeoutError:
                if self._stop.is_set():
                    return
                continue
            passes = bool(self._rng.random() >= self._rate)
            self.log.append((data, passes))
            for target in self._targets if passes else ():
                self._socket.sendto(data, (LOOPBACK, target))
