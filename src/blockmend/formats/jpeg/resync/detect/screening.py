"""Whether a scan with sound syntax hides a fault. In doubt, it does not."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from blockmend.core import cores
from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.detect import row_windows, step_traits, trial
from blockmend.formats.jpeg.resync.detect.cut_evidence import CutEvidence
from blockmend.formats.jpeg.resync.evidence.guide import Likeness
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed, make_run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import Seams
from blockmend.formats.jpeg.resync.params import FRAGMENTS, GUIDES, KEEPING, SCREENING


def as_coded(evidence: Evidence) -> Layout:
    """The layout of a sound scan: one run, from the top."""
    return Layout.as_decoded(evidence, [Placed(make_run(evidence, 0, len(evidence)), 0)])


def hides_a_fault(evidence: Evidence, previews: Callable[[], list[Likeness]] = list) -> bool:
    """Whether a flipped bit that broke no syntax is proven."""
    grid = evidence.coding.grid
    extremes = np.array([evidence.levels.min(1), evidence.levels.max(1)]).T
    if evidence.is_impossible(extremes).any():
        return True
    if grid.rows < SCREENING.fewest_rows or grid.columns < SCREENING.fewest_columns:
        return False
    seams = evidence.vertical
    slip, steps = cores.both(
        lambda: _slip(seams, evidence.columns), lambda: list(suspects(evidence)), evidence.pixels
    )
    if slip > KEEPING.proof:
        return True
    for position, step, traits in steps:
        odds = step_traits.log_odds(traits)
        # In a narrow picture, or up to a marker close by, a step has too few seams to go by.
        lasts = evidence.pieces.interval >= evidence.columns >= SCREENING.fewest_seams
        alone = SCREENING.least_odds if lasts else np.inf
        if odds > (SCREENING.least_with_proof if step.proof > KEEPING.proof else alone) or (
            odds > SCREENING.least_with_preview
            and any(_shows_step(preview, position, step) for preview in previews())
        ):
            return True
    return False


def _shows_step(preview: Likeness, position: int, step: CutEvidence) -> bool:
    """Whether all that follows a step is off from a preview, by just what the seams say."""
    evidence = preview.evidence
    runs = Cuts.at(evidence, np.arange(len(evidence)) == position).runs()
    layout = Layout.as_decoded(evidence, [Placed(run, run.start) for run in runs])
    found = preview.steps(layout) if preview.agreement(layout) > GUIDES.least_agreement else None
    if found is None or not step.change:
        return False
    change, spread = np.array(step.change), found.spread[:, 0]
    size, miss = (np.linalg.norm(one / spread) for one in (change, found.step[:, 0] - change))
    return bool(size > SCREENING.preview_errors and miss < SCREENING.preview_miss * size)


def may_have_breaks(evidence: Evidence) -> bool:
    """Whether several rows' worth of MCUs have nothing to do with the row above.

    Only a sample is looked at, since every sound file is asked.
    """
    seams, row, step = evidence.vertical, evidence.columns, SCREENING.break_stride
    if evidence.stream.stops[-1] < 8 * SCREENING.fewest_clusters * FRAGMENTS.clusters[1]:
        return False
    fit = seams.score(seams.trailing[..., :-row:step], seams.leading[..., row::step])
    totals, span = np.cumsum(np.clip(fit, *FRAGMENTS.fit_range)), max(row // step, 1)
    misfits = totals[span:] - totals[:-span] < SCREENING.break_fit * span
    return int(np.count_nonzero(misfits)) > span


def suspects(evidence: Evidence) -> Iterator[tuple[int, CutEvidence, Array]]:
    """Each step in level that may be a fault, the largest first: its position, and its traits."""
    layout = as_coded(evidence)
    windows = row_windows.offset_windows(layout)
    found = row_windows.peaks(windows, layout, SCREENING.worth_weighing)
    if found:
        uncut, usual = Cuts.none(evidence), step_traits.Usual(layout)
        for position in found[: SCREENING.most_weighed]:
            step = trial.weigh(layout, uncut, [position])[0]
            is_level = step.constancy > -SCREENING.most_inconstancy * step.total
            if is_level and max(step.proof, step.other_rows) > SCREENING.worth_judging:
                yield position, step, step_traits.of(step, position, len(found), usual)


def _slip(whole: Seams, row: int) -> float:
    """The evidence that one row's worth of MCUs fits better a step to the side.

    That is how two faults show whose shifts cancel and which change no DC offset. Slanting stripes
    fit better to the side too, but in the rows before and after as well.
    """
    seams = replace(whole, weights=whole.weights[:, :1])
    above, below = whole.trailing[:, :1, :-row], whole.leading[:, :1, row:][..., 1:-1]
    shifted = np.concatenate([above[..., at : at + below.shape[2]] for at in range(3)], 1)
    fits = seams.each(shifted, below)
    gains = np.minimum(np.maximum(fits[::2] - fits[1], -SCREENING.most_slip), SCREENING.most_slip)
    totals = gains.cumsum(1, dtype=float)
    windows = totals[:, row:] - totals[:, :-row]
    # The rows around must prefer to lie straight as clearly as this one prefers not to.
    around = -np.maximum(windows[:, : -2 * row], windows[:, 2 * row :])
    return SCREENING.slip_weight * float(np.minimum(windows[:, row:-row], around).max(initial=0))
