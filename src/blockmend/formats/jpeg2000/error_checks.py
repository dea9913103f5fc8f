"""Applies the checks that an encoder may put into code-blocks (ITU-T T.800, D.5 and J.7).

A segmentation symbol closes each bit plane, and a predictable termination each coded segment.
OpenJPEG does not say which code-block failed one, so `block_decoding` reads them itself.
"""

from dataclasses import replace

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.layout import Layout
from blockmend.formats.jpeg2000.markers import PREDICTABLE, SEGMENT_SYMBOLS, Coding
from blockmend.formats.jpeg2000.salvage import Salvage

# Where more of a tile's code-blocks fail than this, its encoder does not do what the header says.
MOST_FAILING_SHARE = 0.75
_CHECKS = PREDICTABLE | SEGMENT_SYMBOLS


def has_checks(coding: Coding) -> bool:
    return any(style.switches & _CHECKS for style in coding.styles)


def checked(data: bytes, salvage: Salvage, layout: Layout) -> Salvage:
    """The same, less the passes of each code-block after the last check that it passed."""
    from blockmend.formats.jpeg2000.block_decoding import NO_CHECK, SOUND, sound_passes

    pieces, view = salvage.pieces, np.frombuffer(data, np.uint8)
    rows = np.flatnonzero(salvage.kept)
    rows = rows[np.argsort(pieces[rows, p.BLOCK], kind="stable")]
    firsts = np.searchsorted(pieces[rows, p.BLOCK], np.arange(layout.blocks + 1)).tolist()
    failing, tried = [], 0
    for number, precinct in enumerate(layout.precincts):
        for band in layout.bands_of(number) if precinct.switches & _CHECKS else ():
            for block in (n for n in band.blocks if firsts[n] < firsts[n + 1]):
                own = rows[firsts[block] : firsts[block + 1]]
                left, top, right, bottom = band.block_box(block)
                planes = band.planes - int(salvage.zero_planes[block])
                kind = band.high_x + 2 * band.high_y
                form = bottom - top, right - left, kind, planes, precinct.switches
                passes = sound_passes(view, pieces[own], form)
                tried += passes != NO_CHECK
                if passes not in (SOUND, NO_CHECK):
                    failing.append((own, passes))
    if not failing or len(failing) > MOST_FAILING_SHARE * tried:
        return salvage
    return _without(salvage, failing)


def _without(salvage: Salvage, failing: list[tuple[Array, int]]) -> Salvage:
    pieces, kept, whole = salvage.pieces.copy(), salvage.kept.copy(), salvage.whole.copy()
    rests, faults = [], [] if salvage.first_fault is None else [salvage.first_fault]
    for rows, passes in failing:
        ends = np.cumsum(pieces[rows, p.PASSES])
        first = int(np.searchsorted(ends, passes, "right"))
        row, surplus = rows[first], int(ends[first]) - passes
        kept[rows[first:]], whole[pieces[rows[first:], p.PACKET]] = False, False
        faults.append(int(pieces[row, p.OFFSET]))
        if surplus < pieces[row, p.PASSES]:
            # Its first passes stay, with all of its bytes. The others are a piece that is lost.
            rests.append(pieces[row].copy())
            rests[-1][[p.PASSES, p.LENGTH]] = surplus, 0
            pieces[row, p.PASSES] -= surplus
            kept[row] = True
    pieces, kept = np.vstack([pieces, *rests]), np.pad(kept, (0, len(rests)))
    return replace(salvage, whole=whole, pieces=pieces, kept=kept, first_fault=min(faults))
