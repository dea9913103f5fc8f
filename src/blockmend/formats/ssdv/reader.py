"""Captures of SSDV packets. Each picture in one becomes a JPEG."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from blockmend.core.arrangement import Arrangement, Board
from blockmend.core.errors import UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Filler, Finding, Mended, ReadOptions, Received
from blockmend.formats.jpeg.editing.rearranging import board_of
from blockmend.formats.jpeg.received import SUFFIXES, cropped, mended, with_arrangement
from blockmend.formats.parts.filling import require_pixels_left
from blockmend.formats.registry import HEAD_BYTES
from blockmend.formats.ssdv import kiss, scan
from blockmend.formats.ssdv.correct import first_corrected, with_corrected
from blockmend.formats.ssdv.hunt import find_packets
from blockmend.formats.ssdv.sorting import Transmission, pool, sort_capture


def recognises(data: bytes) -> bool:
    head = data[:HEAD_BYTES]
    forms = filter(None, (kiss.unescaped(head), head))
    return any(find_packets(form) or next(first_corrected(form), None) for form in forms)


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    pictures = _pictures(data)
    for copy in options.copies:
        pool(pictures, _pictures(copy))
    labels: Counter[str] = Counter()
    faint = []
    for picture in pictures:
        identity = picture.identity
        require_pixels(identity.width, identity.height, options.max_pixels)
        decoded = scan.decode(picture.in_order())
        if decoded.whole_mcus.any():
            label = f"{identity.callsign}-{identity.image:03}".lstrip("-")
            labels[label] += 1
            label += f"-{labels[label]}" if labels[label] > 1 else ""
            found = _Ssdv(decoded, tuple(_findings(picture, decoded)), label)
            try:
                _require_enough(decoded)
            except UnreadableError:
                faint.append(found)
            else:
                yield found
    # These can be checked but not mended, which must not keep the others from being saved.
    yield from faint
    if not labels:
        raise UnreadableError("its SSDV packets hold no whole block of any picture")


def _pictures(data: bytes) -> list[Transmission]:
    packets, plain = find_packets(data), kiss.unescaped(data)
    if plain and len(unescaped := find_packets(plain)) >= len(packets):
        return sort_capture(kiss.placed(with_corrected(plain, unescaped), data))
    return sort_capture(with_corrected(data, packets))


def _require_enough(decoded: scan.Scan) -> None:
    width, height = decoded.identity.width, decoded.identity.height
    require_pixels_left(round(decoded.whole_mcus.mean() * width * height), (height, width))


class _Ssdv(Received):
    format = "ssdv"
    suffixes = SUFFIXES
    viewable = False

    def __init__(self, decoded: scan.Scan, findings: tuple[Finding, ...], label: str) -> None:
        self._scan, self.findings, self.label = decoded, findings, label
        self.status = "intact" if decoded.whole_mcus.all() else "damaged"

    def mend(self, fill: Filler) -> Mended:
        _require_enough(self._scan)
        return mended(self._scan.picture(), fill)

    def without_lost_end(self) -> Received:
        _require_enough(self._scan)
        return cropped(self, self._scan.picture())

    def board(self) -> Board | None:
        return board_of(self._scan.picture())

    def rearranged(self, arrangement: Arrangement, sketch: bool) -> Received:
        return with_arrangement(self, self._scan.picture(), arrangement, sketch)


def _findings(picture: Transmission, decoded: scan.Scan) -> Iterator[Finding]:
    packets, lost = picture.in_order(), np.flatnonzero(~decoded.whole_mcus)
    grid = scan.frame_of(picture.identity).grid
    rows, last = None, packets[-1]
    if lost.size:
        top, bottom = (lost[[0, -1]] // grid.columns * int(grid.mcu_height)).tolist()
        rows = (top, bottom + int(grid.mcu_height) - 1)
        missing = _ranges(number for number in range(last.number) if number not in picture.packets)
        if not last.last and lost[-1] == grid.count - 1:
            missing.append(f"{last.number + 1}-end")
        if missing:
            problem = f"missing packets: {', '.join(missing)}"
            action = f"{lost.size} of {grid.count} MCUs filled"
            yield Finding("packets-missing", problem, action, rows=rows)
        if decoded.garbled or not missing:
            numbers = ", ".join(_ranges(decoded.garbled or [last.number]))
            problem = f"packets that do not decode as their headers say: {numbers}"
            byte = picture.packets[decoded.garbled[0]].start if decoded.garbled else None
            yield Finding("packets-garbled", problem, "their MCUs filled", byte, rows)
    if corrected := [packet for packet in packets if packet.corrected]:
        problem = f"{len(corrected)} of the packets had wrong bytes"
        action = "corrected exactly from their parity"
        yield Finding("packets-corrected", problem, action, corrected[0].start)
    if picture.borrowed:
        problem = f"{picture.borrowed} of the packets are only in a copy"
        yield Finding("copy", problem, "taken from there")


def _ranges(numbers: Iterable[int]) -> list[str]:
    """Rising numbers as "3-5" and "9"."""
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    return [f"{run[0]}-{run[-1]}" if run[1:] else f"{run[0]}" for run in runs]
