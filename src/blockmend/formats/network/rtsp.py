"""An RTSP 1.0 client (RFC 2326) that hands over packets as they came, losses and all."""

import contextlib
import os
import re
import select
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from blockmend.core.errors import BlockmendError, FileError, UnreadableError
from blockmend.formats.network import sdp
from blockmend.formats.network.listener import LARGEST_DATAGRAM, POLL_SECONDS, Line, bound
from blockmend.formats.network.login import PASSWORD_VARIABLE, Address, Login
from blockmend.formats.network.messages import Message, Record, Splitter

ANSWER_SECONDS = 10.0
# With no packet for so long, the connection counts as dead, or UDP as blocked.
SILENCE_SECONDS = 5.0
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 8.0
# A session lasts this long with no sign of life, unless the server says otherwise (section 12.37).
SESSION_SECONDS = 60
# What stands for the ports in our datagrams, so that they stay the same over reconnections.
VIDEO, SOUND = 1, 2
OK, UNAUTHORIZED, UNSUPPORTED_TRANSPORT = 200, 401, 461
_REFUSALS = {403: "the server forbids it", 404: "the server has no such stream"}
_EMPTY_RECEIVER_REPORT = b"\x80\xc9\x00\x01"


class Camera(Line):
    """Plays an address, and connects again whenever that breaks.

    With no `transport` it tries UDP, and goes over to TCP if that is refused or stays silent.
    """

    def __init__(
        self,
        address: Address,
        stop: threading.Event,
        tell: Callable[[str], None],
        *,
        transport: str | None = None,
        timeout: float | None = None,
    ) -> None:
        super().__init__(stop, timeout)
        self._address, self._tell = address, tell
        self._over_tcp, self._may_change = transport == "tcp", transport is None
        self._connection = self._connect()
        self.session = self._connection.session

    def _connect(self) -> "_Connection":
        try:
            return _Connection(self._address, self._over_tcp, self._take, self._stop)
        except _TransportError:
            if self._over_tcp or not self._may_change:
                raise
        self._over_tcp = True
        return self._connect()

    def _listen(self) -> None:
        while not self._stop.is_set():
            try:
                with contextlib.closing(self._connection):
                    self._connection.run()
            except (OSError, BlockmendError) as error:
                if self._may_change and not self._over_tcp and not self._bytes_in:
                    self._over_tcp = True
                    self._tell("nothing came over UDP; trying TCP")
                else:
                    self._tell(f"{_cause(error)}; connecting again")
                self._reconnect()

    def _reconnect(self) -> None:
        pause = FIRST_PAUSE_SECONDS
        while not self._stop.wait(pause):
            with contextlib.suppress(BlockmendError):
                self._connection = self._connect()
                self._tell("connected again")
                return
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


class _TransportError(FileError):
    """The server will not send in the way that was asked for."""


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


class _Connection:
    """One session, playing."""

    def __init__(
        self,
        address: Address,
        over_tcp: bool,
        take: Callable[[bytes, int], None],
        stop: threading.Event,
    ) -> None:
        self._address, self._take, self._stop = address, take, stop
        self._login, self._splitter = Login(address), Splitter()
        self._number, self._name, self._lifetime = 0, "", SESSION_SECONDS
        self._url, self._keep_alive = address.url, "OPTIONS"
        self._answer: Message | None = None
        self._channels: dict[int, int] = {}
        self._udp: dict[socket.socket, int | None] = {}
        self._reports: list[tuple[socket.socket, int]] = []
        self._sockets = contextlib.ExitStack()
        try:
            self._tcp = self._sockets.enter_context(
                socket.create_connection((address.host, address.port), ANSWER_SECONDS)
            )
            self._server = self._tcp.getpeername()[0]
            self.session = self._start(over_tcp)
        except (OSError, ValueError) as error:
            self._sockets.close()
            if isinstance(error, BlockmendError):
                raise
            raise FileError(f"cannot connect: {_cause(error)}") from None
        self._heard = time.monotonic()

    def run(self) -> None:
        """Take packets until we are stopped."""
        greeted = time.monotonic()
        while not self._stop.is_set():
            self._poll()
            if time.monotonic() - self._heard > SILENCE_SECONDS:
                raise FileError("the stream has gone silent")
            if time.monotonic() - greeted > self._lifetime / 3:
                greeted = time.monotonic()
                self._report()
                self._ask(self._keep_alive, self._url)

    def close(self) -> None:
        with self._sockets, contextlib.suppress(OSError):
            self._send("TEARDOWN", self._url, {})

    def _start(self, over_tcp: bool) -> sdp.Session:
        if "GET_PARAMETER" in self._ask("OPTIONS", self._url).header("public"):
            self._keep_alive = "GET_PARAMETER"
        described = self._require(self._ask("DESCRIBE", self._url, Accept="application/sdp"))
        session = sdp.parse(described.body)
        base = described.header("content-base") or described.header("content-location") or self._url
        self._set_up(_joined(base, session.video.control), VIDEO, over_tcp)
        sound = None
        if session.sound:
            with contextlib.suppress(UnreadableError, _TransportError):
                self._set_up(_joined(base, session.sound.control), SOUND, over_tcp)
                sound = replace(session.sound, port=SOUND)
        self._url = _joined(base, session.control)
        self._report()
        self._require(self._ask("PLAY", self._url, Range="npt=0.000-"))
        return session._replace(video=replace(session.video, port=VIDEO), sound=sound)

    def _set_up(self, url: str, stream: int, over_tcp: bool) -> None:
        if over_tcp:
            wanted = f"RTP/AVP/TCP;unicast;interleaved={2 * stream - 2}-{2 * stream - 1}"
        else:
            data, control = map(self._sockets.enter_context, _port_pair(self._tcp.getsockname()[0]))
            self._udp |= {data: stream, control: None}
            wanted = (
                f"RTP/AVP;unicast;client_port={data.getsockname()[1]}-{control.getsockname()[1]}"
            )
        answer = self._ask("SETUP", url, Transport=wanted)
        if answer.status == UNSUPPORTED_TRANSPORT:
            raise _TransportError(f"the server does not send over {'TCP' if over_tcp else 'UDP'}")
        name, _, rest = self._require(answer).header("session").partition(";")
        self._name = name.strip() or self._name
        if lifetime := re.search(r"timeout *= *([1-9][0-9]{0,5})", rest):
            self._lifetime = int(lifetime[1])
        given = answer.header("transport")
        if (channel := re.search(r"interleaved=([0-9]{1,3})", given)) or over_tcp:
            self._channels[int(channel[1]) if channel else 2 * stream - 2] = stream
        elif ports := re.search(r"server_port=[0-9]+-([0-9]{1,5})", given):
            self._reports.append((control, int(ports[1])))

    def _report(self) -> None:
        """Some servers take only RTCP as a sign of life."""
        for control, port in self._reports:
            with contextlib.suppress(OSError, OverflowError):
                control.sendto(_EMPTY_RECEIVER_REPORT + os.urandom(4), (self._server, port))

    def _require(self, answer: Message) -> Message:
        """The server's own words are never repeated: they may quote the address."""
        if answer.status == UNAUTHORIZED:
            if self._address.user:
                raise UnreadableError("the server refused the user or the password")
            raise UnreadableError(
                "the server wants a login: give rtsp://USER:PASSWORD@HOST/PATH, or the user"
                f" there and the password in {PASSWORD_VARIABLE}"
            )
        if answer.status != OK:
            refusal = _REFUSALS.get(answer.status or 0, "the server refused")
            raise UnreadableError(f"{refusal} (RTSP status {answer.status})")
        return answer

    def _ask(self, verb: str, url: str, **headers: str) -> Message:
        answer = self._exchange(verb, url, headers)
        challenges = [value for name, value in answer.headers if name == "www-authenticate"]
        if answer.status == UNAUTHORIZED and self._login.accept(challenges):
            return self._exchange(verb, url, headers)
        return answer

    def _exchange(self, verb: str, url: str, headers: dict[str, str]) -> Message:
        self._answer, deadline = None, time.monotonic() + ANSWER_SECONDS
        self._send(verb, url, headers)
        while self._answer is None:
            if time.monotonic() > deadline or self._stop.is_set():
                raise FileError("the server does not answer in RTSP")
            self._poll()
        return self._answer

    def _send(self, verb: str, url: str, headers: dict[str, str]) -> None:
        self._number += 1
        usual = {"CSeq": self._number, "User-Agent": "blockmend", "Session": self._name}
        usual["Authorization"] = self._login.authorization(verb, url)
        lines = [f"{name}: {value}\r\n" for name, value in (usual | headers).items() if value]
        self._tcp.sendall(os.fsencode(f"{verb} {url} RTSP/1.0\r\n{''.join(lines)}\r\n"))

    def _poll(self) -> None:
        for ready in select.select([self._tcp, *self._udp], [], [], POLL_SECONDS)[0]:
            if ready is self._tcp:
                self._read_connection()
                continue
            with contextlib.suppress(BlockingIOError, ConnectionError):
                data, sender = ready.recvfrom(LARGEST_DATAGRAM)
                if sender[0] == self._server:
                    self._hand_over(data, self._udp[ready])

    def _read_connection(self) -> None:
        if not (data := self._tcp.recv(LARGEST_DATAGRAM)):
            raise FileError("the server closed the connection")
        for item in self._splitter.feed(data):
            if isinstance(item, Record):
                self._hand_over(item.data, self._channels.get(item.channel))
            elif item.status is not None:
                self._answer = item

    def _hand_over(self, data: bytes, stream: int | None) -> None:
        if stream is not None:
            self._heard = time.monotonic()
            self._take(data, stream)


def _joined(base: str, control: str) -> str:
    """Servers expect plain appending, also after a query, and not the rules for web addresses."""
    if control.lower().startswith("rtsp://"):
        return control
    return base if control in ("", "*") else f"{base.rstrip('/')}/{control.lstrip('/')}"


def _port_pair(address: str) -> tuple[socket.socket, socket.socket]:
    """An even port for RTP, and the next for RTCP."""
    for _ in range(100):
        first = bound(address, 0)
        port = first.getsockname()[1]
        try:
            second = bound(address, port ^ 1)
        except FileError:
            first.close()
        else:
            return (second, first) if port % 2 else (first, second)
    raise FileError("there is no free pair of UDP ports")
