"""Tells the chains that belong to the picture from those that belong to another."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.evidence import clusters, edges
from blockmend.formats.jpeg.resync.evidence.contact import ABSENT
from blockmend.formats.jpeg.resync.evidence.correlation import Correlator
from blockmend.formats.jpeg.resync.evidence.guide import Likeness
from blockmend.formats.jpeg.resync.fragments.chains import Chain, ends_scan
from blockmend.formats.jpeg.resync.model.layout import make_run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SHAPE, SPREAD
from blockmend.formats.jpeg.resync.params import FRAGMENTS

SAMPLED_MCUS = 8192


def is_coherent(evidence: Evidence, fragments: Iterable[range]) -> bool:
    """Whether fragments have rows enough, and they fit one another."""
    row = evidence.columns
    fits = [evidence.row_fit[one.start + row : one.stop] for one in fragments]
    fit = np.clip(np.concatenate(fits), *FRAGMENTS.fit_range)
    return len(fit) >= row // 2 and bool(fit.mean() > 0)


def is_junk(evidence: Evidence, own: range) -> bool:
    """Whether a fragment is noise, or a picture of another width.

    That its rows do not fit is not enough: it may be this picture, with a fault in every row.
    """
    if len(own) < FRAGMENTS.junk_rows * evidence.columns or is_coherent(evidence, [own]):
        return False
    span = slice(own.start, own.stop)
    if is_noise(evidence, own):
        return True
    seams = evidence.vertical
    tops, bottoms = (
        side[..., span][..., :SAMPLED_MCUS] for side in (seams.leading, seams.trailing)
    )
    widest = min(FRAGMENTS.widest, len(own) // 2)
    lags = Correlator(_outline(tops), widest).products(_outline(bottoms))[:widest]
    if len(lags) <= FRAGMENTS.most_gap:
        return False
    width = FRAGMENTS.most_gap + int(lags[FRAGMENTS.most_gap :].argmax())
    fit = np.clip(seams.score(bottoms[..., :-width], tops[..., width:]), *FRAGMENTS.fit_range)
    # Lost MCUs shorten the distance to the row above too, but only for a row.
    lasts = len(own) > FRAGMENTS.other_width_rows * width
    return lasts and width != evidence.columns and bool(fit.mean() > FRAGMENTS.other_width_fit)


def is_noise(evidence: Evidence, own: range) -> bool:
    """Whether not even blocks that lie side by side fit one another, and the syntax breaks too.

    The blocks of coarsely coded foliage fit no better, but they decode.
    """
    span = slice(own.start, own.stop)
    fit = np.median(evidence.inner_fit[span] + evidence.follow_fit[span])
    inside = evidence.broken[span][FRAGMENTS.most_gap : -FRAGMENTS.most_gap]
    return bool(fit < FRAGMENTS.junk_fit and (inside.any() or not len(inside)))


def by_preview(
    evidence: Evidence, chains: list[Chain], previews: Iterable[Likeness]
) -> dict[Chain, int] | None:
    """The position of each chain that a preview has room for. None if no preview shows any."""
    fitting = [chain for chain in chains if len(chain) <= evidence.total + evidence.columns]
    options = [_Match.each(evidence, fitting, one) for one in previews]
    surest = {max(own, key=lambda one: one.score): own for own in options if own}
    best = max(surest, key=lambda one: one.score, default=None)
    if best is None or best.score < FRAGMENTS.trusted_preview:
        return None
    taken, places = np.zeros(evidence.total + 1, bool), {}
    for match in sorted(surest[best], key=lambda one: (one.chain.start > 0, -one.score)):
        chain, length = match.chain, match.own.shape[1]
        totals = np.append(0, np.cumsum(taken))
        overlaps = (totals[length:] - totals[:-length])[: len(match.products)]
        is_free = overlaps <= min(FRAGMENTS.overlap_rows * evidence.columns, length // 2)
        at = int(np.where(is_free, match.products, -np.inf).argmax()) if chain.start else 0
        shown = match.products[at] >= FRAGMENTS.free_share * match.products.max()
        shown &= match.likeness(at) >= FRAGMENTS.shown_share * best.likeness(best.position)
        if ends_scan(evidence, chain):
            last = max(len(match.products) - evidence.columns, 0)
            at = last + int(match.products[last:].argmax())
            shown = match.likeness(at) >= FRAGMENTS.end_share * best.likeness(best.position)
        smooth = match.misfit(at) < FRAGMENTS.smooth_share * best.misfit(best.position)
        explained = chain.start in evidence.after_blanks
        if not chain.start or (is_free[at] and (shown or smooth or explained)):
            places[chain], taken[at : at + length] = at, True
    return places


def by_neighbours(evidence: Evidence, chains: list[Chain], spare: int) -> list[Chain]:
    """The chains to keep with no preview to ask. The picture has `spare` MCUs more than all."""
    kept = chains[:1]
    for number, chain in enumerate(chains[1:], 1):
        lower = chains[number + 1] if number + 1 < len(chains) else None
        on_grid = clusters.grid_line(evidence, chain.start, FRAGMENTS.clusters[1]) is not None
        on_grid &= chain.start not in evidence.after_blanks
        alike = _carries_on(evidence, kept[-1], chain) or (
            lower is not None and _carries_on(evidence, chain, lower)
        )
        if lower is None and ends_scan(evidence, chain):
            foreign = spare < -evidence.columns and not alike
        elif not any(ends_scan(evidence, later) for later in chains[number:]):
            foreign = spare < -evidence.columns or (on_grid and not alike)
        else:
            small = len(chain) < FRAGMENTS.largest_foreign_share * evidence.total
            crowded = spare < FRAGMENTS.far_gap_share * len(chain)
            foreign = not alike and (spare < -evidence.columns or (on_grid and small and crowded))
        if foreign:
            spare += len(chain)
        else:
            kept.append(chain)
    return kept


def _carries_on(evidence: Evidence, upper: Chain, lower: Chain) -> bool:
    """Whether light, colour and busyness vary alike along two rows that face one another."""
    row, profiles = evidence.columns, []
    for own, at_end in (
        (max(upper.fragments, key=len), True),
        (max(lower.fragments, key=len), False),
    ):
        if len(own) < row + FRAGMENTS.slack:
            return True
        column = int(edges.of_column(evidence, make_run(evidence, own.start, own.stop)).argmax())
        mcus = np.array(own[: -FRAGMENTS.slack][-row:] if at_end else own[FRAGMENTS.slack :][:row])
        mcus = np.roll(mcus, column + mcus[0] - own.start)
        busy = np.log(evidence.vertical.leading[SPREAD, 0, mcus])
        traits = np.vstack([evidence.mcu_levels[:, mcus], busy])
        profiles.append((traits - traits.mean(1, keepdims=True)) / (traits.std(1)[:, None] + 1e-6))
    return bool((profiles[0] * profiles[1]).mean() > FRAGMENTS.far_likeness)


@dataclass(frozen=True, eq=False)
class _Match:
    """The detail of a chain's levels, against a preview's at each position."""

    chain: Chain
    own: Array
    theirs: Array
    products: Array
    position: int
    score: float
    """In standard deviations, at the best position."""

    @classmethod
    def each(cls, evidence: Evidence, chains: list[Chain], preview: Likeness) -> list["_Match"]:
        theirs = _detail(evidence, preview.levels)
        sliding = Correlator(theirs)
        return [cls._of(evidence, chain, theirs, sliding) for chain in chains]

    @classmethod
    def _of(cls, evidence: Evidence, chain: Chain, theirs: Array, sliding: Correlator) -> "_Match":
        mcus = chain.mcus[: evidence.total]
        usable = (mcus != ABSENT) & (np.roll(mcus, 2) != ABSENT)
        own = _detail(evidence, evidence.mcu_levels.take(mcus, 1)) * usable
        products = sliding.products(own)[: evidence.total - len(mcus) + 1]
        at = int(products.argmax())
        terms = (own * theirs[:, at : at + len(mcus)]).sum(0)
        return cls(chain, own, theirs, products, at, terms.sum() / np.sqrt(terms @ terms + 1e-9))

    def likeness(self, at: int) -> float:
        energies = (np.square(part).sum() for part in (self.own, self._under(at)))
        return float(self.products[at] / np.sqrt(np.prod(list(energies)) + 1e-9))

    def misfit(self, at: int) -> float:
        return float(np.square(self.own - self._under(at)).mean())

    def _under(self, at: int) -> Array:
        return self.theirs[:, at : at + self.own.shape[1]]


def _detail(evidence: Evidence, levels: Floats) -> Array:
    """Steps along the stream, so that no DC offset matters, compressed so that no edge decides."""
    scales = np.take(FRAGMENTS.detail_levels, np.array(evidence.chroma, int)).astype(np.float32)
    return np.asarray(np.tanh((levels - np.roll(levels, 2, 1)) / scales[:, None]))


def _outline(rims: Floats) -> Array:
    """(traits, MCUs): the shape of rims, whatever their level and contrast."""
    steps = rims[LEVEL] - np.roll(rims[LEVEL], 1, 1)
    traits = np.concatenate([rims[SHAPE], steps[None]]) / (4 * rims[SPREAD])
    return np.asarray(np.tanh(traits).reshape(-1, rims.shape[2]))
