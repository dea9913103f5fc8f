"""Places what survives of a band's first AC scan, by its likeness to what other scans carried.

A block's slope follows the DC values around it, and a block that is busy in one band is busy in
the others. So a stretch of the scan can be slid along the picture until the two agree.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy.numbering import UNKNOWN
from blockmend.formats.jpeg.codec.entropy.sequence import Sequence
from blockmend.formats.jpeg.resync.params import BANDS


@dataclass(frozen=True)
class PlacedBlocks:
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
) -> list[PlacedBlocks]:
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
    stretches: list[PlacedBlocks] = []
    marks = sorted(anchors.items())
    open_end: tuple[int, int | None] = (count, None)
    for (start, shift), (stop, last_shift) in zip(marks, [*marks[1:], open_end], strict=False):
        adds_up = shift == last_shift or (last_shift is None and cut_at is not None)
        if adds_up and not decoded.faulty[start:stop].any():
            stretches.append(PlacedBlocks(start, stop, shift))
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
        pairs = [
            (_detail(np.log1p(np.abs(bands).sum(1))), _detail(busy.ravel()), BANDS.energy_likeness)
        ]
        for index, slope in enumerate(slopes, 1):
            if first <= index < first + bands.shape[1]:
                own = np.arcsinh(bands[:, index - first].astype(np.float32))
                pairs.append((own, np.arcsinh(slope.ravel() / 4), BANDS.slope_likeness))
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
        for at in range(start, stop - BANDS.chunk + 1, BANDS.chunk):
            own = self.own[:, at : at + BANDS.chunk] * self.rho
            if faulty[at : at + BANDS.chunk].any() or not own.any():
                continue
            usual = [s for s in (shift, last_shift) if s is not None]
            fitting = (
                s for s in usual if self._prominence(own, at + s) > BANDS.expected_prominence
            )
            best = next(fitting, None)
            if best is None and self.searches < BANDS.most_searches:
                self.searches += 1
                position = self._likeliest(own)
                best = (
                    position - at
                    if self._prominence(own, position) > BANDS.least_prominence
                    else None
                )
            if best is not None:
                found.append((at + BANDS.chunk // 2, best))
                shift = best
        return found

    def _prominence(self, own: Array, position: int) -> float:
        if not 0 <= position <= self.known.shape[1] - BANDS.chunk:
            return 0.0
        products = (own * self.known[:, position : position + BANDS.chunk]).sum(0)
        return float(products.sum() / np.sqrt(np.square(products).sum() + 1e-9))

    def _likeliest(self, own: Array) -> int:
        size = 1 << self.known.shape[1].bit_length()
        spectrum = (np.fft.rfft(self.known, size) * np.fft.rfft(own, size).conj()).sum(0)
        return int(np.fft.irfft(spectrum, size)[: self.known.shape[1]].argmax())

    def between(
        self, head: tuple[int, int], tail: tuple[int, int | None], faulty: Bools
    ) -> list[PlacedBlocks]:
        """What can be kept between two anchors: forwards from one and backwards from the other."""
        (start, shift), (stop, last_shift) = head, tail
        faults = start + np.flatnonzero(faulty[start:stop])
        if shift == last_shift and not len(faults):
            return [PlacedBlocks(start, stop, shift)]
        forwards = np.append(0, np.cumsum(self.scores(start, stop, shift) + BANDS.credit))
        backwards = np.zeros(len(forwards))
        if last_shift is not None:
            backwards[:-1] = np.cumsum(self.scores(start, stop, last_shift)[::-1] + BANDS.credit)[
                ::-1
            ]
        if len(faults):
            forwards[faults[0] - start + 1 :] = backwards[: faults[-1] - start + 1] = -np.inf
        resume = int((np.maximum.accumulate(forwards) + backwards).argmax())
        if last_shift is None:
            resume = stop - start
        end = start + int(forwards[: resume + 1].argmax())
        end = self._carried_on(end, int(faults.min(initial=start + resume)), shift)
        kept = [
            PlacedBlocks(start, end - BANDS.guard * (end < stop or last_shift is not None), shift)
        ]
        if last_shift is not None:
            kept.append(PlacedBlocks(start + resume + BANDS.guard, stop, last_shift))
        return kept

    def _carried_on(self, end: int, limit: int, shift: int) -> int:
        """In a drawing even true blocks score badly, so go on while no place nearby is better."""
        while end + BANDS.chunk <= limit and self._fits_best(end, end + BANDS.chunk, shift):
            end += BANDS.chunk
        return end

    def _fits_best(self, start: int, stop: int, shift: int) -> bool:
        shifts = range(shift - BANDS.rival_reach, shift + BANDS.rival_reach + 1)
        own = self.own[:, start:stop] * self.rho
        places = np.arange(start, stop)
        fits = [(own * self.known.take(places + s, 1, mode="clip")).sum() for s in shifts]
        return bool(fits[BANDS.rival_reach] >= max(fits))


def _detail(values: Array) -> Array:
    """Values less their running mean, which would match equally well a few blocks off."""
    padded = np.pad(values, BANDS.smoothing // 2, "edge")
    return np.asarray(
        values - np.convolve(padded, np.full(BANDS.smoothing, 1 / BANDS.smoothing), "valid")
    )


def _unit(values: Array) -> Array:
    return np.asarray(values / (np.sqrt(np.mean(np.square(values, dtype=float))) + 1e-9))


def _in_order(stretches: list[PlacedBlocks], total: int) -> list[PlacedBlocks]:
    """The stretches cut so that each lies inside the picture and after the one before."""
    kept, reached = [], 0
    for one in stretches:
        start, stop = max(one.start, reached - one.shift), min(one.stop, total - one.shift)
        if start < stop:
            kept.append(PlacedBlocks(start, stop, one.shift))
            reached = stop + one.shift
    return kept
