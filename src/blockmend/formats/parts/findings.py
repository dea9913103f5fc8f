"""Says in plain words what the parts of a picture lost."""

from collections.abc import Iterable, Iterator

from blockmend.core.types import Finding
from blockmend.formats.parts.part import Loss


def describe(losses: Iterable[Loss], noun: str = "tile") -> tuple[Finding, ...]:
    """A finding for each run of parts that follow each other and share their fate."""
    return tuple(_finding(run, noun) for run in _runs(losses))


def _runs(losses: Iterable[Loss]) -> Iterator[list[Loss]]:
    run: list[Loss] = []
    for loss in sorted(losses, key=lambda loss: loss.part.number):
        if run and (_fate(loss) != _fate(run[-1]) or loss.part.number != run[-1].part.number + 1):
            yield run
            run = []
        run.append(loss)
    if run:
        yield run


def _fate(loss: Loss) -> tuple[str, str, str]:
    return loss.kind, loss.cause, loss.action


def _finding(run: list[Loss], noun: str) -> Finding:
    first, last = run[0], run[-1]
    which = f"{noun} {first.part.number}"
    if len(run) > 1:
        which = f"{noun}s {first.part.number}-{last.part.number}"
    lost, area = sum(loss.count for loss in run), sum(loss.part.box.area for loss in run)
    action = "filled" if lost == area else f"kept {(area - lost) * 100 // area}%, filled the rest"
    boxes = [box for loss in run if (box := loss.box).area]
    rows = (min(box.top for box in boxes), max(box.bottom for box in boxes) - 1) if boxes else None
    return Finding(
        first.kind,
        f"{which}: {first.cause}",
        first.action or (action if lost else "put right, with no pixels lost"),
        first.part.start if first.byte is None else first.byte,
        rows,
    )
