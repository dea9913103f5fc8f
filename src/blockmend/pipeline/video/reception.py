"""`blockmend receive`: from datagrams to whole frames, at a pace that keeps up."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from blockmend.core.streams import Account, Saving
from blockmend.formats import registry
from blockmend.formats.network.incoming import tune_in
from blockmend.formats.network.listener import Line
from blockmend.formats.network.ordering import Tally
from blockmend.formats.network.rtp import Datagram
from blockmend.formats.network.sdp import Session
from blockmend.pipeline.video.method import Method

CHEAPER_METHODS = ("live", "copy")
# Each step down comes with this many more seconds of delay, or this share more of the buffer.
PLAYER_PATIENCE, FILE_PATIENCE, STEP_FULLNESS = 0.5, 4.0, 0.3
# It steps up again when the delay is this share of what made it step down.
RECOVERED = 0.25


@dataclass
class Summary:
    """What a reception came to."""

    account: Account
    packets: Tally
    cheaper: int
    """Damaged frames that got a cheaper method than was asked for."""


class Pacer:
    """Chooses the method for each frame by how far the receiver has fallen behind."""

    def __init__(
        self, method: str, line: Line, patience: float, tell: Callable[[str], None]
    ) -> None:
        cheaper = CHEAPER_METHODS[-1:] if method in CHEAPER_METHODS else CHEAPER_METHODS
        self._ladder = list(dict.fromkeys((method, *cheaper)))
        self._line, self._patience, self._tell = line, patience, tell
        self._step, self._ready, self._overflowed = 0, time.monotonic(), False

    def __call__(self) -> str:
        since = self._line.waiting_since
        # What piled up before we were ready is no sign of being too slow.
        delay = 0.0 if since is None else time.monotonic() - max(since, self._ready)
        strain = max(delay / self._patience, self._line.fullness / STEP_FULLNESS)
        step = min(int(strain), len(self._ladder) - 1)
        if step > self._step:
            self._step = step
            self._tell(f"falling behind; filling with `{self._ladder[step]}` for now")
        elif self._step and strain < RECOVERED:
            self._step = 0
            self._tell(f"caught up; filling with `{self._ladder[0]}` again")
        if self._line.overflowed and not self._overflowed:
            self._overflowed = True
            self._tell("the buffer is full, so packets are being dropped")
        return self._ladder[self._step]


def warm_up(method: Method, session: Session | None) -> None:
    """Load and compile all that a damaged frame needs, before a real one has to wait for it."""
    encodings = [session.video.encoding] if session else registry.PAYLOADS
    for payload in dict.fromkeys(map(registry.payload, encodings)):
        payload.rehearse(method)


def receive(
    datagrams: Iterable[Datagram | None],
    described: Callable[[], Session | None],
    method: Method,
    saving: Saving,
    *,
    pacer: Callable[[], str] | None = None,
    max_pixels: int,
) -> Summary:
    """Mend and write the video that arrives. `described` says what is known of it so far."""

    def choose() -> Method:
        return replace(method, name=pacer()) if pacer else method

    incoming = tune_in(datagrams, described)
    patient = method.name != "live" and (method.looks_ahead or pacer is None)
    account = registry.payload(incoming.video.encoding).receive(
        incoming, choose, saving, patient=patient, max_pixels=max_pixels
    )
    cheaper = sum(count for name, count in account.methods.items() if name != method.name)
    return Summary(account, incoming.tally, cheaper)
