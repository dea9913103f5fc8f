"""The stages that put a damaged scan together again, in order."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Bools
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.detect import new_cuts, noise, weak_cuts
from blockmend.formats.jpeg.resync.evidence import mcu_fit
from blockmend.formats.jpeg.resync.evidence.guide import Guide, Likeness, most_alike
from blockmend.formats.jpeg.resync.fragments import strangers
from blockmend.formats.jpeg.resync.fragments.order import Order, most_faults
from blockmend.formats.jpeg.resync.model.cuts import Cuts, Decision
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS, SEARCH
from blockmend.formats.jpeg.resync.patches import flips, splices
from blockmend.formats.jpeg.resync.patches.judge import Patch, offset_links
from blockmend.formats.jpeg.resync.solve import dc_offsets, run_ends, tracking
from blockmend.formats.jpeg.resync.solve.places import Placer


@dataclass(frozen=True)
class Solution:
    """Where the MCUs of a scan belong, and how that was decided."""

    layout: Layout
    cuts: Cuts
    patches: tuple[Patch, ...] = ()
    guide: Guide | None = None
    hurried: bool = False
    """Whether there were more faults than the search had time for."""


def resync(
    evidence: Evidence,
    order: Order,
    previews: Iterable[Likeness] = (),
    *,
    guide: Guide | None = None,
    bad: Bools | None = None,
) -> Solution:
    """Find the faults of a scan whose fragments are in order.

    A `guide` is known to show the picture, and `previews` may.
    """
    cuts, placer = _first_cuts(evidence, order, bad), Placer(evidence)
    hurried = order.faults > most_faults(evidence) or len(cuts.runs()) > SEARCH.budget / 2
    layout, cuts = (_tracked(cuts, guide), cuts) if hurried else search(cuts, placer, guide)
    if preview := most_alike(previews, layout):
        guide = preview.aligned(layout)
        if hurried or placer.is_spent or guide.bears_out(layout):
            layout = dc_offsets.solve(layout, guide.steps(layout))
        else:
            layout, cuts = search(replace(cuts, tried=np.zeros_like(cuts.tried)), placer, guide)
    hurried |= placer.is_spent and mcu_fit.misfit_share(layout) > SEARCH.most_misfit_rows
    if hurried and placer.is_spent:
        layout = max(layout, _tracked(_first_cuts(evidence, order, bad), guide), key=mcu_fit.in_all)
    patches = _patches(layout, Cuts.at(evidence, cuts.bad).bad_bits, hurried)
    if links := offset_links(patches):
        layout = dc_offsets.solve(layout, links, guide.steps(layout) if guide else None)
    return Solution(layout, cuts, tuple(patches), guide, hurried)


def search(cuts: Cuts, placer: Placer, guide: Guide | None) -> tuple[Layout, Cuts]:
    """Lay the picture out, cut it where it looks wrong, and so on until it looks right."""
    layout, cuts = _settled(cuts, placer, guide)
    for _ in range(SEARCH.most_rounds):
        if placer.is_spent:
            break
        before, cuts = cuts, new_cuts.propose(layout, cuts, guide)
        if cuts.history == before.history:
            break
        layout, cuts = _settled(cuts, placer, guide)
    return run_ends.without_hits(layout), cuts


def lay_out(cuts: Cuts, placer: Placer, guide: Guide | None) -> tuple[Layout, Cuts]:
    """Give each run between the cuts a place and a DC offset."""
    evidence, runs = cuts.evidence, cuts.runs()
    if evidence.coding.coefficients == 1:
        shortest = min(SEARCH.shortest_dc_run, evidence.columns)
        runs = [r for r in runs if len(r) >= shortest or {r.opener, r.closer} != {NOTHING}]
    layout = Layout.as_decoded(evidence, placer.place(runs, guide.hint if guide else None))
    layout = dc_offsets.solve(layout, guide.steps(layout) if guide else None)
    # A gap of whole rounds may lie right at a marker, where no bad MCU keeps the runs apart.
    one_round, parted = RESTART_NUMBERS * evidence.pieces.interval, cuts.parted.copy()
    for upper, lower in itertools.pairwise(layout.placed):
        if lower.shift > upper.shift and (lower.shift - upper.shift) % one_round == 0:
            parted[lower.run.piece] = True
    return layout, replace(cuts, parted=parted)


def _settled(cuts: Cuts, placer: Placer, guide: Guide | None) -> tuple[Layout, Cuts]:
    """Lay the picture out, move the ends of its runs, and take back the cuts that prove weak."""
    layout, cuts = lay_out(cuts, placer, guide)
    for _ in range(SEARCH.tidying_rounds):
        if placer.is_spent:
            break
        if not np.array_equal(bad := run_ends.refine(layout, cuts), cuts.bad):
            layout, cuts = lay_out(replace(cuts, bad=bad), placer, guide)
        before, cuts = cuts, weak_cuts.take_back(layout, cuts, guide.hint if guide else None)
        if cuts.history == before.history:
            break
        layout, cuts = lay_out(cuts, placer, guide)
    return layout, cuts


def _tracked(cuts: Cuts, guide: Guide | None) -> Layout:
    layout = Layout.as_decoded(cuts.evidence, tracking.follow(cuts))
    return dc_offsets.solve(layout, guide.steps(layout) if guide and layout.placed else None)


def _first_cuts(evidence: Evidence, order: Order, bad: Bools | None) -> Cuts:
    """Leave out noise and foreign fragments, whose outermost MCUs may yet prove to be ours."""
    bad = noise.find_noise(evidence) if bad is None else bad
    foreign = [
        noise.core(evidence, bad, span) if strangers.is_noise(evidence, span) else span
        for span in order.foreign
    ]
    evidence = evidence.with_broken([span[FRAGMENTS.slack : -FRAGMENTS.slack] for span in foreign])
    cuts = Cuts.at(evidence, bad).after(Decision("foreign", span) for span in foreign if span)
    return cuts.after(Decision("break", range(mcu, mcu + 1)) for mcu in order.gaps)


def _patches(layout: Layout, bad_bits: int, hurried: bool) -> list[Patch]:
    """Undo flipped bits and insertions. The syntax alone proves so many `bad_bits`."""
    if layout.evidence.coding.coefficients == 1 or not layout.placed:
        return []
    flipped = flips.in_gaps(layout)
    if hurried:
        return flipped
    patches = flipped + splices.in_gaps(layout, flipped)
    if bad_bits := max(len(flipped), bad_bits):
        patches += flips.by_looks(layout, patches, bad_bits)
    return patches
