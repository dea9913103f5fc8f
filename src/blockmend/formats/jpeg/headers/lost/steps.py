"""Guesses the quantisation tables of data that has lost them."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, ZIGZAG, Grid
from blockmend.formats.jpeg.codec.quantisers import EXAMPLES
from blockmend.formats.jpeg.headers.evidence.spectrum import Spectrum

# Cameras scale the example tables more finely than libjpeg's qualities do, and some round down.
_SCALES = np.tile(np.geomspace(0.02, 3, 160), 2)
_ROUNDING = np.repeat([0.5, 0], 160)
_FAMILY = np.clip(np.floor(_SCALES[:, None, None] * EXAMPLES + _ROUNDING[:, None, None]), 1, 255)
# Nats for luma's table of one member with chroma's of another. Their scales are mostly alike.
_MIXING_COSTS = np.log1p(np.square(np.log(_SCALES[:, None] / _SCALES) / 0.05)) + (
    _ROUNDING[:, None] != _ROUNDING
)
# Others use one fine step throughout, or steps that rise evenly with the frequency.
_RISES = 1 + np.array([0, 0.1, 0.25, 0.5])[:, None] * np.hypot(*np.divmod(ZIGZAG, BLOCK))
_RAMPS = np.rint(np.arange(2, 9)[:, None, None] * _RISES).reshape(-1, 1, COEFFICIENTS).repeat(2, 1)
RAMP_COST = 1.5
REFINED = 6
# In nats: what it costs for a step to leave the family, and a known table to be passed over.
OWN_STEP_COST, DISTRUST_COST = 3.0, 14.0
# Cameras prefer fine steps: nats for each factor of e.
COARSENESS_COST = 1.0
# Block means span up to 255 levels. In photographs, the chance of a span grows as this power of it.
# A night sky may span next to nothing, so that costs only so many nats.
SPAN_POWER, MOST_SPAN_COST = 5.0, 6.0
# Nor does its moon count: the span is taken as at most this many times that of the bulk.
SPAN_OF_BULK = 3.5
# Many are clipped at both ends, and span all levels exactly.
FULL_SPAN_BONUS = 2.5
LEVELS, OVERSHOOT = 255.0, 6.0
OUTLIERS = 2e-5


@dataclass(frozen=True)
class Evidence:
    """What placed MCUs say about their steps."""

    spectra: tuple[Spectrum, ...]
    span: float
    """From the darkest block of luma to the brightest, in steps."""
    bulk: float
    """The same without the darkest and brightest twentieth."""
    reach: float
    """How far from mid-grey a block lies at most, in steps; 0 if mid-grey is not known."""

    @classmethod
    def of(cls, blocks: Array, grid: Grid, anchored: bool) -> "Evidence":
        shares = (OUTLIERS, 0.05, 0.95, 1 - OUTLIERS)
        low, dark, bright, high = np.quantile(blocks[:, grid.slots(0).ravel(), 0], shares)
        spectra = tuple(Spectrum.of(blocks, grid, c) for c in range(len(grid.shapes)))
        return cls(
            spectra, float(high - low), float(bright - dark), float(max(-low, high)) * anchored
        )

    def cost(self, tables: Array) -> Array:
        """How unlikely each of (..., luma and chroma, 64) tables is, in nats."""
        return np.asarray(self.luma_cost(tables[..., 0, :]) + self.chroma_cost(tables[..., 1, :]))

    def luma_cost(self, steps: Array) -> Array:
        step = steps[..., 0] / BLOCK
        beyond = np.maximum(max(self.span, 2 * self.reach) * step - LEVELS, 0) / OVERSHOOT
        span = min(self.span, SPAN_OF_BULK * self.bulk)
        narrow = -SPAN_POWER * np.log(np.clip(span * step / LEVELS, 1e-3, 1))
        cost = beyond**2 + np.minimum(narrow, MOST_SPAN_COST) + COARSENESS_COST * np.log(step)
        cost -= FULL_SPAN_BONUS * (np.abs(self.span * step - LEVELS) <= OVERSHOOT / 2 + step)
        return np.asarray(cost + self.spectra[0].misfit(steps))

    def chroma_cost(self, steps: Array) -> Array:
        """Cb and Cr say much the same, so they count as one."""
        return sum((one.misfit(steps) / 2 for one in self.spectra[1:]), np.zeros(steps.shape[:-1]))


@dataclass(frozen=True)
class Choice:
    """The steps for luma and chroma, (2, 64)."""

    tables: Array
    known: int | None = None
    """Which of the known tables they are."""
    borne_out: bool = False
    """Whether the data alone would give about the same."""


def likeliest(evidence: Evidence, known: list[Array]) -> Choice:
    """One of the `known` pairs of tables unless the data speaks against them all, else a guess."""
    costs = evidence.luma_cost(_FAMILY[:, 0])[:, None] + evidence.chroma_cost(_FAMILY[:, 1])
    costs += _MIXING_COSTS
    lumas = np.argsort(costs.min(1))[: 4 * REFINED]
    pairs = np.stack([_FAMILY[lumas, 0], _FAMILY[costs.argmin(1)[lumas], 1]], 1)
    firsts = np.sort(np.unique(pairs, axis=0, return_index=True)[1])[:REFINED]
    surcharges = costs.min(1)[lumas] - evidence.cost(pairs)
    refined = [_refined(evidence, pairs[n], surcharges[n]) for n in firsts]
    refined.append(_refined(evidence, _RAMPS[evidence.cost(_RAMPS).argmin()], RAMP_COST))
    cost, guess = min(refined, key=lambda pair: pair[0])
    if known:
        excess = evidence.cost(np.array(known, float)) - cost
        best = int(excess.argmin())
        if excess[best] <= DISTRUST_COST:
            return Choice(
                known[best], best, excess[best] <= OWN_STEP_COST or known[best][0, 0] == guess[0, 0]
            )
    return Choice(guess.astype(np.uint16))


def _refined(evidence: Evidence, start: Array, surcharge: float) -> tuple[float, Array]:
    """The tables with each step changed, one at a time, that the data clearly asks for."""
    tables, cost = start, float(evidence.cost(start))
    for _ in range(COEFFICIENTS):
        off = np.array([s.residuals(tables[c]) for c, s in enumerate(evidence.spectra[:2])])
        wanted = np.clip(np.rint(tables[: len(off)] * np.exp(-off)), 1, 255)
        table, index = np.nonzero(wanted != tables[: len(off)])
        tried = np.repeat(tables[None], len(table), 0)
        tried[np.arange(len(table)), table, index] = wanted[table, index]
        costs = evidence.cost(tried) + OWN_STEP_COST * (tried != start).sum((1, 2))
        if not len(costs) or costs.min() >= cost:
            break
        tables, cost = tried[costs.argmin()], float(costs.min())
    return cost + surcharge, tables
