"""Places what survives of a band's first AC scan, by its likeness to what other scans carried.

A block's slope follows the DC values around it, and a block that is busy in one band is busy in
the others. So a stretch of the scan can be slid along the picture until the two agree.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy.numbering import UNKNOWN
from blockmend.formats.jpeg.codec.entropy.sequence import Sequence

# The correlation assumed between a band's traits and their prediction, where the two belong.
SLOPE_LIKENESS, ENERGY_LIKENESS = 0.65, 0.35
CHUNK = 384
# A chunk is anchored where it stands this many standard deviations above other places.
LEAST_PROMINENCE = 5.5
# The place that the chunk before it suggests is one guess and not thousands, and needs less.
EXPECTED_PROMINENCE = 3.0
MOST_SEARCHES = 48
# Faults show late, and the stream falls back into step slowly: blocks given up on either side.
GUARD = 4
SMOOTHING = 5
RIVAL_REACH = 12
# In nats for each block: one that says nothing either way is kept.
CREDIT = 0.02


@dataclass(frozen=True)
class Stretch:
    """Blocks `start` to `stop` of the sequence, which lie `shift` further on in the picture."""

    start: int
    stop: int
    shift: int


def place(
    decoded: Sequence,
    first: int,
    numbers: Array,
    interval: int,
    plane: Array,
    *,
    ends_well: bool,
    cut_at: int | None,
) -> list[Stretch]:
    """The good stretches of a damaged scan. `plane` is what is known: (rows, columns, 64).

    `cut_at` is the block at which the whole file gives out, which explains a scan that is short.
    """
    total, count = plane.shape[0] * plane.shape[1], len(decoded) if cut_at is None else cut_at
    if not count:
        return []
    likeness = _Likeness(decoded.blocks[:, 0], first, plane)
    anchors = {
        int(at): int(number * interval - at)
        for at, number in zip(decoded.firsts, numbers, strict=False)
        if number != UNKNOWN and at < count
    }
    if ends_well and cut_at is None:
        anchors[count] = total - count
    stretches: list[Stretch] = []
    marks = sorted(anchors.items())
    open_end: tuple[int, int | None] = (count, None)
    for (start, shift), (stop, last_shift) in zip(marks, [*marks[1:], open_end], strict=False):
        adds_up = shift == last_shift or (last_shift is None and cut_at is not None)
        if adds_up and not decoded.faulty[start:stop].any():
            stretches.append(Stretch(start, stop, shift))
        elif stop > start:
            inner = likeness.anchors(start, stop, shift, last_shift, decoded.faulty)
            for head, tail in zip(
                [(start, shift), *inner], [*inner, (stop, last_shift)], strict=True
            ):
                stretches += likeness.between(head, tail, decoded.faulty)
    return _in_order(stretches, total)


class _Likeness:
    def __init__(self, bands: Array, first: int, plane: Array) -> None:
        levels = np.pad(plane[..., 0].astype(np.float32), 1, "edge")
        slopes = [levels[1:-1, :-2] - levels[1:-1, 2:], levels[:-2, 1:-1] - levels[2:, 1:-1]]
        busy = np.log1p(np.abs(plane[..., 1:]).sum(2)) + np.log1p(np.hypot(*slopes))
        pairs = [(_detail(np.log1p(np.abs(bands).sum(1))), _detail(busy.ravel()), ENERGY_LIKENESS)]
        for index, slope in enumerate(slopes, 1):
            if first <= index < first + bands.shape[1]:
                own = np.arcsinh(bands[:, index - first].astype(np.float32))
                pairs.append((own, np.arcsinh(slope.ravel() / 4), SLOPE_LIKENESS))
        self.own = np.stack([_unit(own) for own, _, _ in pairs])
        self.known = np.stack([_unit(known) for _, known, _ in pairs])
        self.rho = np.array([[likeness] for _, _, likeness in pairs])
        self.searches = 0

    def scores(self, start: int, stop: int, shift: int) -> Array:
        """The evidence in nats for each block that it lies `shift` further on."""
        positions = np.arange(start, stop) + shift
        inside = np.clip(positions, 0, self.known.shape[1] - 1)
        own, known, rho = self.own[:, start:stop], self.known[:, inside], self.rho
        misfit = (rho**2 * (own**2 + known**2) - 2 * rho * own * known) / (1 - rho**2)
        scores = np.clip(-(misfit + np.log(1 - rho**2)).sum(0) / 2, -2, 2)
        return np.where(inside == positions, scores, -2)

    def anchors(
        self, start: int, stop: int, shift: int, last_shift: int | None, faulty: Bools
    ) -> list[tuple[int, int]]:
        """The middles of the chunks that clearly belong somewhere, each with its shift."""
        found = []
        for at in range(start, stop - CHUNK + 1, CHUNK):
            own = self.own[:, at : at + CHUNK] * self.rho
            if faulty[at : at + CHUNK].any() or not own.any():
                continue
            usual = [s for s in (shift, last_shift) if s is not None]
            fitting = (s for s in usual if self._prominence(own, at + s) > EXPECTED_PROMINENCE)
            best = next(fitting, None)
            if best is None and self.searches < MOST_SEARCHES:
                self.searches += 1
                position = self._likeliest(own)
                best = position - at if self._prominence(own, position) > LEAST_PROMINENCE else None
            if best is not None:
                found.append((at + CHUNK // 2, best))
                shift = best
        return found

    def _prominence(self, own: Array, position: int) -> float:
        if not 0 <= position <= self.known.shape[1] - CHUNK:
            return 0.0
        products = (own * self.known[:, position : position + CHUNK]).sum(0)
        return float(products.sum() / np.sqrt(np.square(products).sum() + 1e-9))

    def _likeliest(self, own: Array) -> int:
        size = 1 << self.known.shape[1].bit_length()
        spectrum = (np.fft.rfft(self.known, size) * np.fft.rfft(own, size).conj()).sum(0)
        return int(np.fft.irfft(spectrum, size)[: self.known.shape[1]].argmax())

    def between(
        self, head: tuple[int, int], tail: tuple[int, int | None], faulty: Bools
    ) -> list[Stretch]:
        """What can be kept between two anchors: forwards from one and backwards from the other."""
        (start, shift), (stop, last_shift) = head, tail
        faults = start + np.flatnonzero(faulty[start:stop])
        if shift == last_shift and not len(faults):
            return [Stretch(start, stop, shift)]
        forwards = np.append(0, np.cumsum(self.scores(start, stop, shift) + CREDIT))
        backwards = np.zeros(len(forwards))
        if last_shift is not None:
            backwards[:-1] = np.cumsum(self.scores(start, stop, last_shift)[::-1] + CREDIT)[::-1]
        if len(faults):
            forwards[faults[0] - start + 1 :] = backwards[: faults[-1] - start + 1] = -np.inf
        resume = int((np.maximum.accumulate(forwards) + backwards).argmax())
        if last_shift is None:
            resume = stop - start
        end = start + int(forwards[: resume + 1].argmax())
        end = self._carried_on(end, int(faults.min(initial=start + resume)), shift)
        kept = [Stretch(start, end - GUARD * (end < stop or last_shift is not None), shift)]
        if last_shift is not None:
            kept.append(Stretch(start + resume + GUARD, stop, last_shift))
        return kept

    def _carried_on(self, end: int, limit: int, shift: int) -> int:
        """In a drawing even true blocks score badly, so go on while no place nearby is better."""
        while end + CHUNK <= limit and self._fits_best(end, end + CHUNK, shift):
            end += CHUNK
        return end

    def _fits_best(self, start: int, stop: int, shift: int) -> bool:
        shifts = range(shift - RIVAL_REACH, shift + RIVAL_REACH + 1)
        own = self.own[:, start:stop] * self.rho
        places = np.arange(start, stop)
        fits = [(own * self.known.take(places + s, 1, mode="clip")).sum() for s in shifts]
        return bool(fits[RIVAL_REACH] >= max(fits))


def _detail(values: Array) -> Array:
    """Values less their running mean, which would match equally well a few blocks off."""
    padded = np.pad(values, SMOOTHING // 2, "edge")
    return np.asarray(values - np.convolve(padded, np.full(SMOOTHING, 1 / SMOOTHING), "valid"))


def _unit(values: Array) -> Array:
    return np.asarray(values / (np.sqrt(np.mean(np.square(values, dtype=float))) + 1e-9))


def _in_order(stretches: list[Stretch], total: int) -> list[Stretch]:
    """The stretches cut so that each lies inside the picture and after the one before."""
    kept, reached = [], 0
    for one in stretches:
        start, stop = max(one.start, reached - one.shift), min(one.stop, total - one.shift)
        if start < stop:
            kept.append(Stretch(start, stop, one.shift))
            reached = stop + one.shift
    return kept
