"""Joins fragments into chains, in which the top row of each carries on the bottom of the last."""

import itertools
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.evidence import contact
from blockmend.formats.jpeg.resync.evidence.contact import ABSENT
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS


@dataclass(frozen=True, eq=False)
class Chain:
    """Fragments that follow one another in the picture, with no more than a few MCUs lost."""

    fragments: tuple[range, ...]
    mcus: Array
    """For each position from its start on, the MCU that lies there, or ABSENT near a break."""

    @classmethod
    def of(cls, fragment: range) -> "Chain":
        mcus = np.arange(fragment.start, fragment.stop)
        mcus[: FRAGMENTS.slack] = mcus[-FRAGMENTS.slack :] = ABSENT
        return cls((fragment,), mcus)

    @property
    def start(self) -> int:
        return self.fragments[0].start

    @property
    def stop(self) -> int:
        return self.fragments[-1].stop

    def __len__(self) -> int:
        return len(self.mcus)

    def top(self, row: int, skip: int = 0) -> Array:
        own = self.mcus[skip : skip + row]
        return np.pad(own, (0, row - len(own)), constant_values=ABSENT)

    def bottom(self, row: int, skip: int = 0) -> Array:
        own = self.mcus[::-1][skip : skip + row][::-1]
        return np.pad(own, (row - len(own), 0), constant_values=ABSENT)

    def followed_by(self, lower: "Chain", gap: int) -> "Chain":
        between, rest = np.full(max(gap, 0), ABSENT), lower.mcus[max(-gap, 0) :]
        return Chain(self.fragments + lower.fragments, np.concatenate([self.mcus, between, rest]))


def link(evidence: Evidence, fragments: list[range], junk: list[range]) -> list[Chain]:
    """The chains, by the file order of their first fragments. Each of `junk` stays by itself."""
    links = _Links(evidence, junk)
    chains = [Chain.of(fragments[0])]
    # Most breaks are small faults, after which the picture goes on in file order.
    for lower in map(Chain.of, fragments[1:]):
        nats, gap = links.between(chains[-1], lower)
        chains[-1:] = [chains[-1].followed_by(lower, gap)] if nats else [chains[-1], lower]
    rivals = sorted(chains, key=len)[-FRAGMENTS.most_chains :]
    while len(rivals) > 1:
        pairs = [
            (upper, lower)
            for upper, lower in itertools.permutations(rivals, 2)
            if _may_follow(evidence, upper, lower)
        ]
        best = max(pairs, key=lambda pair: links.between(*pair), default=None)
        if best is None or not links.between(*best)[0]:
            break
        joined = best[0].followed_by(best[1], links.between(*best)[1])
        chains, rivals = ([c for c in own if c not in best] + [joined] for own in (chains, rivals))
    return sorted(chains, key=lambda chain: chain.start)


def ends_scan(evidence: Evidence, chain: Chain) -> bool:
    """Whether a chain's last MCU ends right at the end marker."""
    at_end = chain.stop == len(evidence)
    return at_end and evidence.stream.closed and bool(evidence.pieces.flush[-1])


def _may_follow(evidence: Evidence, upper: Chain, lower: Chain) -> bool:
    """Blank bytes stand where data was lost, so two of them are no reason to change the order."""
    blank_to_blank = upper.stop in evidence.after_blanks and lower.start in evidence.after_blanks
    moves_for_nothing = blank_to_blank and upper.stop != lower.start
    return bool(lower.start) and not ends_scan(evidence, upper) and not moves_for_nothing


class _Links:
    """Matches the ends of chains, each pair once."""

    def __init__(self, evidence: Evidence, junk: list[range]) -> None:
        self._evidence, self._junk = evidence, junk
        self._gaps = np.arange(-FRAGMENTS.most_gap, FRAGMENTS.most_gap + 1)
        self._known: dict[bytes, Array] = {}

    def between(self, upper: Chain, lower: Chain) -> tuple[float, int]:
        """The evidence in nats that one follows the other, or 0; and the MCUs between them."""
        if upper.fragments[-1] in self._junk or lower.fragments[0] in self._junk:
            return 0.0, 0
        row = self._evidence.columns
        bottom, top = upper.bottom(row), lower.top(row)
        scores = self._match(bottom, top)
        nats = float(scores.max())
        if nats < FRAGMENTS.link_nats:
            return 0.0, 0
        # Rows that lie a little apart match too, but not as well as neighbours do.
        meeting = (bottom != ABSENT) & (top != ABSENT)
        own = [
            self._match(np.where(meeting, first, ABSENT), second).max()
            for chain, first, second in (
                (upper, upper.bottom(row, row), bottom),
                (lower, top, lower.top(row, row)),
            )
            if len(chain) >= 2 * row
        ]
        fits = nats >= FRAGMENTS.link_share * min(own, default=0)
        return nats * fits, int(self._gaps[scores.argmax()])

    def _match(self, upper: Array, lower: Array) -> Array:
        key = upper.tobytes() + lower.tobytes()
        if key not in self._known:
            self._known[key] = contact.of_gaps(self._evidence, upper, lower, self._gaps)
        return self._known[key]
