"""The default for video: patches of the frames around, and a spatial fill where they match badly.

Each filled pixel carries a doubt, the squared error to expect of it. A later frame that builds on
the pixel inherits the doubt, which is what keeps errors from piling up unnoticed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blockmend.concealment.api import conceal
from blockmend.concealment.cells import CELL, cell_sums, grown
from blockmend.concealment.temporal import blending, motion
from blockmend.concealment.temporal.views import MARGIN, View, inner
from blockmend.concealment.temporal.voting import Ballot, Prediction
from blockmend.core.kernel import float_kernel
from blockmend.core.streams import UNKNOWN, Neighbour
from blockmend.core.types import Array, Bools, Floats

# A frame shows another scene if it misses the rim by this much on average, and by this share of
# the variance where the rim has detail. Flat parts match in any two scenes.
CUT_ERROR, CUT_SHARE, VARIANCE_FLOOR = 150.0, 0.5, 10.0
# Only cells of the other frame with this much trust are asked.
LEAST_TRUST = 0.5
# A patch that meets no evidence is taken to miss by this, plus a multiple of the rim's error.
UNCHECKED_ERROR, UNCHECKED_FACTOR = 100.0, 2.0
# The doubt with which a first fill serves as evidence for the second.
FIRST_FILL_DOUBT = 400.0
# A cell is filled spatially too only if that would get this share of the blend.
LEAST_SPATIAL_SHARE, QUICK_SPATIAL_SHARE = 0.25, 0.5
# It sees so many cells around those.
CONTEXT_CELLS = 4
# The share of a fill's expected error that later frames inherit.
INHERITED = 0.5


class _Source(NamedTuple):
    view: View
    cells: Bools
    vectors: Floats
    usual_error: float


def fill(
    pixels: Array, lost: Bools, others: Sequence[Neighbour], *, spatial: str, quick: bool
) -> Neighbour:
    """Fill (H, W, C) uint8 or float32 pixels, which are zero where lost.

    Two neighbours are matched once more, with a first fill as evidence, unless it must be `quick`.
    Then each also proposes patches for only some of the cells.
    """
    lost = np.ascontiguousarray(lost)
    current = View(Neighbour.holed(pixels, lost))
    holes = cell_sums(lost) > 0
    cells = grown(holes)
    views = [View(_plugged(other, others[0])) for other in others]
    shares = [_share(cells, n, len(views)) if quick else cells for n in range(len(views))]
    sources = _between(views, cells) if lost.all() else _matched(current, views, holes, shares)
    spatial_doubt = blending.spatial_doubt(current.luma[0], lost)
    if not sources:
        return Neighbour(conceal(pixels, lost, method=spatial), spatial_doubt * lost)

    if len(sources) == 1:
        # At the start of a scene there is no frame before it to plug the next one's holes from.
        alone = others[views.index(sources[0].view)]
        if (patched := _patched(alone)) is not alone:
            sources = [sources[0]._replace(view=View(patched))]
    prediction = _voted(current, sources)
    if not quick and len(sources) > 1:
        first = _pasted(pixels, lost, prediction.planes)
        draft = View(Neighbour(first, lost * np.float32(FIRST_FILL_DOUBT)))
        sources = [s._replace(vectors=motion.estimate(draft, s.view, cells)[0]) for s in sources]
        prediction = _voted(draft, sources, prediction)
    if len(sources) > 1:
        blending.keep_still(prediction, sources[0].view, sources[1].view, lost)
    if not quick:
        rim = prediction.covered & ~lost
        blending.carry_inward(prediction.planes, inner(current.planes, current.shape), rim)
    filled = _pasted(pixels, lost, prediction.planes)

    share, doubt = np.empty((2, *lost.shape), np.float32)
    _weigh(prediction.error, prediction.variance, spatial_doubt, lost, share, doubt)
    wanted = cell_sums(share) > (QUICK_SPATIAL_SHARE if quick else LEAST_SPATIAL_SHARE) * CELL**2
    if wanted.any() and not lost.all():
        _blend_spatial(filled, lost, wanted, share, "fast" if quick else spatial)
    return Neighbour(filled, doubt)


@float_kernel
def _weigh(
    error: Floats, variance: Floats, spatial: Floats, lost: Bools, share: Floats, doubt: Floats
) -> None:
    """The share of the blend that the spatial fill deserves, and the doubt to hand on."""
    for y in range(len(lost)):
        for x in range(lost.shape[1]):
            ours, theirs, counts = (
                error[y, x] + variance[y, x],
                spatial[y, x],
                np.float32(lost[y, x]),
            )
            share[y, x] = counts * ours * ours / (ours * ours + theirs * theirs)
            doubt[y, x] = counts * np.float32(INHERITED) * (ours + share[y, x] * (theirs - ours))


def _plugged(frame: Neighbour, other: Neighbour) -> Neighbour:
    """A frame with the other's pixels in its open holes, whose black would bleed into patches."""
    if frame is other or frame.doubt is None:
        return frame
    pixels = frame.pixels.copy(order="K")
    np.copyto(pixels, other.pixels, where=(frame.doubt >= UNKNOWN)[..., None])
    return Neighbour(pixels, frame.doubt)


def _patched(frame: Neighbour) -> Neighbour:
    """A frame with a cheap spatial fill in its open holes, which still count as unknown."""
    if frame.doubt is None or not (holes := frame.doubt >= UNKNOWN).any():
        return frame
    return Neighbour(conceal(frame.pixels, holes, method="fast"), frame.doubt)


def _share(cells: Bools, number: int, count: int) -> Bools:
    """Half of the cells, dealt out so that each neighbour has some in every row of the rim."""
    rows, columns = np.arange(len(cells))[:, None], np.arange(cells.shape[1])
    chosen = cells & ((columns + count * rows) % (2 * count) == 2 * number)
    return np.asarray(chosen if min(cells.shape) > 2 * count else cells)


def _matched(
    current: View, views: Sequence[View], holes: Bools, shares: Sequence[Bools]
) -> list[_Source]:
    """The frames that show the same scene, each with its motion."""
    luma = inner(current.luma[0], (CELL * len(holes), CELL * holes.shape[1]))
    tiles = luma.reshape(len(holes), CELL, -1, CELL).swapaxes(1, 2)
    sources = []
    for view, cells in zip(views, shares, strict=True):
        # Where the other frame has a hole too, a poor match is no sign of a cut.
        middles = view.trust[0][MARGIN + CELL // 2 :: CELL, MARGIN + CELL // 2 :: CELL]
        seen = middles[: len(holes), : holes.shape[1]] > LEAST_TRUST
        rim = next(one for one in (cells & ~holes & seen, cells & ~holes, cells) if one.any())
        vectors, errors = motion.estimate(current, view, cells)
        error = float(errors[rim].mean())
        if not shows_other_scene(errors[rim], tiles[rim]):
            sources.append(
                _Source(view, cells, vectors, UNCHECKED_ERROR + UNCHECKED_FACTOR * error)
            )
    return sources


def shows_other_scene(errors: Floats, tiles: Floats) -> bool:
    """From the errors with which some cells match another frame, and their pixels."""
    return errors.mean() >= CUT_ERROR and _unexplained(errors, tiles.var((1, 2))) >= CUT_SHARE


def _unexplained(errors: Floats, variances: Floats) -> float:
    """The share of their variance that the errors usually are, in the more detailed cells."""
    return _median((errors / (variances + VARIANCE_FLOOR))[variances >= _median(variances)])


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])


def _between(views: Sequence[View], cells: Bools) -> list[_Source]:
    """For a frame of which nothing arrived: halfway from one neighbour to the other."""
    if len(views) > 1:
        vectors, errors = motion.estimate(views[0], views[1], cells)
        if _median(errors.ravel()) < CUT_ERROR:
            vectors *= np.float32(0.5)
            halves = zip(views, (-vectors, vectors), strict=True)
            return [_Source(view, cells, half, UNCHECKED_ERROR) for view, half in halves]
    return [_Source(views[0], cells, np.zeros((*cells.shape, 2), np.float32), UNCHECKED_ERROR)]


def _voted(
    current: View, sources: Sequence[_Source], first: Prediction | None = None
) -> Prediction:
    ballot = Ballot(current)
    for view, cells, vectors, usual_error in sources:
        ballot.add(current, view, cells, vectors, usual_error)
    prediction = ballot.count()
    # A match with our own first fill says nothing about the error.
    return prediction if first is None else prediction._replace(error=first.error)


def _pasted(pixels: Array, lost: Bools, planes: Floats) -> Array:
    filled = pixels.copy(order="K")
    np.copyto(np.moveaxis(filled, 2, 0), _as_samples(planes, pixels), "unsafe", where=lost)
    return filled


def _as_samples(values: Floats, like: Array) -> Floats:
    values = np.clip(values, 0, 255)
    return np.rint(values) if like.dtype == np.uint8 else values


def _blend_spatial(filled: Array, lost: Bools, wanted: Bools, share: Floats, method: str) -> None:
    """Mix in a fill of the wanted cells. The rest of the prediction serves it as evidence."""
    height, width = lost.shape
    refilled = grown(wanted).repeat(CELL, 0).repeat(CELL, 1)[:height, :width] & lost
    rows, columns = (np.flatnonzero(grown(wanted, CONTEXT_CELLS).any(axis)) for axis in (1, 0))
    box = np.s_[
        CELL * rows[0] : CELL * (rows[-1] + 1), CELL * columns[0] : CELL * (columns[-1] + 1)
    ]
    filled, refilled, share = filled[box], refilled[box], share[box]
    places = np.nonzero(refilled)
    ours, theirs = filled[places], conceal(filled, refilled, method=method)[places]
    mixed = ours + share[places][:, None] * (theirs.astype(np.float32) - ours)
    filled[places] = _as_samples(mixed, filled)
