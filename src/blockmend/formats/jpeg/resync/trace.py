"""What the stages decided for a scan, and on what evidence, as lines for people."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blockmend.formats.jpeg.resync.engine import Solution
from blockmend.formats.jpeg.resync.model.cuts import Decision, Reason
from blockmend.formats.jpeg.resync.model.layout import Placed
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.solve.places import Placer

_REASONS: dict[Reason, str] = {
    "noise": "cut: bad syntax, or more like noise than picture",
    "break": "cut: one fragment ends and another begins",
    "window": "cut: a row's worth of MCUs does not fit the row above",
    "guide": "cut: what follows fits the guide elsewhere",
    "foreign": "cut: data of another picture",
    "count": "cut: the likeliest place where the MCUs do not add up",
    "weak": "taken back: too little evidence",
    "tail": "taken back: it fills its piece and breaks nothing",
}


def lines(solution: Solution) -> Iterator[str]:
    """The cuts in the order in which they were made, then each run, then each bit flipped back."""
    layout = solution.layout
    evidence = layout.evidence
    yield (
        f"{len(evidence):,} MCUs decode, and the picture has {evidence.total:,},"
        f" in rows of {evidence.columns}"
    )
    for decision in solution.cuts.history:
        yield _cut(evidence, decision)
    if solution.hurried:
        yield "too many faults to search them all; the runs may come from following it row by row"
    placer, hint = Placer(evidence), solution.guide.hint if solution.guide else None
    for number, one in enumerate(layout.placed):
        yield f"run {number}: {_mcus(evidence, range(one.run.start, one.run.stop))}"
        for position in (one.position, *one.rivals):
            found = placer.weigh(layout.placed[:number], replace(one, position=position), hint)
            parts = ", ".join(f"{kind} {nats + 0:+.1f}" for kind, nats in found.items())
            name = "placed" if position == one.position else "rival "
            yield f"  {name} at {_place(evidence, position)}: {parts}"
        yield f"  {_margin(one)}; {_dc_offsets(solution, number)}"
    for patch in solution.patches:
        byte = evidence.stream.offset(patch.bits.start)
        change = "a bit flipped back" if patch.is_flip else "leaving out an insertion"
        yield f"byte {byte}: {change} mends {_place(evidence, patch.changed.start)}"


def _cut(evidence: Evidence, decision: Decision) -> str:
    nats = "" if decision.nats is None else f" ({decision.nats:+.1f} nats)"
    return f"{_mcus(evidence, decision.mcus)}: {_REASONS[decision.reason]}{nats}"


def _mcus(evidence: Evidence, mcus: range) -> str:
    byte = evidence.stream.offset(int(evidence.sequence.spans[mcus.start, 0]))
    span = f"MCU {mcus.start}" if len(mcus) == 1 else f"MCUs {mcus.start}-{mcus.stop - 1}"
    return f"{span}, from byte {byte}"


def _place(evidence: Evidence, position: int) -> str:
    return "row {}, column {}".format(*divmod(position, evidence.columns))


def _margin(one: Placed) -> str:
    if np.isinf(one.margin):
        return "no other place stayed in the running"
    return f"{one.margin:.1f} nats ahead, counting the runs below"


def _dc_offsets(solution: Solution, number: int) -> str:
    layout = solution.layout
    if layout.anchored[number]:
        return "its DC values are exact"
    pairs = zip(layout.dc_offsets[:, number], layout.dc_errors[:, number], strict=True)
    return "DC offsets " + ", ".join(f"{level:+.1f} ± {error:.1f}" for level, error in pairs)
