"""Takes datagrams off the network as they come, into a bounded buffer."""

import contextlib
import select
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import Self

from blockmend.core.errors import FileError
from blockmend.formats.network.rtp import Datagram

BUFFER_BYTES = 64 << 20
# What Python spends on keeping a datagram, besides its bytes.
DATAGRAM_OVERHEAD = 200
SOCKET_BUFFER_BYTES = 8 << 20
LARGEST_DATAGRAM = 65536
POLL_SECONDS, QUIET_SECONDS = 0.05, 0.3
# By default a thread waits 5 ms for the interpreter, for every packet, and the socket overflows.
SWITCH_SECONDS = 1e-4


class Line(ABC):
    """Iterates over datagrams until `stop` is set, with a `None` whenever the line goes quiet."""

    def __init__(self, stop: threading.Event, timeout: float | None) -> None:
        self._stop, self._timeout = stop, timeout
        self._waiting: deque[Datagram] = deque()
        self._arrived = threading.Event()
        self._bytes_in = self._bytes_out = 0
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._usual_switch = sys.getswitchinterval()
        self.overflowed = 0
        """Datagrams that found the buffer full."""

    def __enter__(self) -> Self:
        sys.setswitchinterval(SWITCH_SECONDS)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        sys.setswitchinterval(self._usual_switch)

    @property
    def fullness(self) -> float:
        """The share of the buffer that is in use."""
        return (self._bytes_in - self._bytes_out) / BUFFER_BYTES

    @property
    def waiting_since(self) -> float | None:
        """When the oldest datagram in the buffer came, by `time.monotonic`."""
        return self._waiting[0].time if self._waiting else None

    def __iter__(self) -> Iterator[Datagram | None]:
        last, told = time.monotonic(), True
        while self._thread.is_alive() or self._waiting:
            if self._waiting:
                datagram = self._waiting.popleft()
                self._bytes_out += len(datagram.data) + DATAGRAM_OVERHEAD
                last, told = max(last, datagram.time), False
                yield datagram
                continue
            silence = time.monotonic() - last
            if silence > QUIET_SECONDS and not told:
                told = True
                yield None
            elif self._timeout is not None and silence > self._timeout:
                self._stop.set()
            self._arrived.wait(POLL_SECONDS)
            self._arrived.clear()

    @abstractmethod
    def _listen(self) -> None:
        """In its own thread: `_take` what comes until `stop` is set, then close the sockets."""

    def _take(self, data: bytes, port: int) -> None:
        if self.fullness >= 1:
            self.overflowed += 1
            return
        self._bytes_in += len(data) + DATAGRAM_OVERHEAD
        self._waiting.append(Datagram(data, time.monotonic(), port=port))
        self._arrived.set()


class Listener(Line):
    """A UDP port, and one for the sound if that is free."""

    def __init__(
        self,
        address: str,
        port: int,
        stop: threading.Event,
        *,
        timeout: float | None = None,
        sound_port: int | None = None,
    ) -> None:
        super().__init__(stop, timeout)
        video = bound(address, port)
        self.port: int = video.getsockname()[1]
        self._ports = {video: self.port}
        if sound_port:
            with contextlib.suppress(FileError):
                self._ports[bound(address, sound_port)] = sound_port

    def _listen(self) -> None:
        while not self._stop.is_set():
            self._poll(POLL_SECONDS)
        # What the system already holds has arrived too.
        deadline = time.monotonic() + POLL_SECONDS
        while self._poll(0) and time.monotonic() < deadline:
            pass
        for udp in self._ports:
            udp.close()

    def _poll(self, seconds: float) -> bool:
        ready = select.select(list(self._ports), [], [], seconds)[0]
        for udp in ready:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._take(udp.recv(LARGEST_DATAGRAM), self._ports[udp])
        return bool(ready)


def bound(address: str, port: int) -> socket.socket:
    """A UDP socket that never blocks."""
    udp = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        with contextlib.suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        udp.bind((address, port))
    except (OSError, TypeError, ValueError) as error:
        udp.close()
        cause = getattr(error, "strerror", None) or error
        raise FileError(f"cannot listen on {address}, port {port}: {cause}") from error
    udp.setblocking(False)
    return udp
