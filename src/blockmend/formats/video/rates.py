"""The frame rate of a stream that has times but states no rate."""

import contextlib
import itertools
import statistics
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from blockmend.formats.video.writing import Writer

# The rate is read from this many frames.
RATE_FRAMES = 12
USUAL_RATES = [Fraction(n) for n in range(1, 121)] + [
    Fraction(n * 1000, 1001) for n in (24, 30, 60)
]
RATE_TOLERANCE = 0.02

Write = Callable[[], None]


@contextlib.contextmanager
def finding_rate(writer: Writer, time_base: Fraction) -> Iterator[Callable[[int, Write], None]]:
    """Takes a frame's time and what writes it. The first few wait until the writer has a rate."""
    held: list[tuple[int, Write]] = []
    started = False

    def start() -> None:
        nonlocal started
        writer.rate = rate_of([pts for pts, _ in held], time_base)
        writer.time_base, started = time_base, True
        while held:
            held.pop(0)[1]()

    def hold(pts: int, write: Write) -> None:
        held.append((pts, write))
        if started:
            held.pop()[1]()
        elif len(held) == RATE_FRAMES:
            start()

    yield hold
    if not started:
        start()


def rate_of(times: Sequence[int], time_base: Fraction) -> Fraction:
    """Frames in a second, from some of their times in any order."""
    steps = [later - earlier for earlier, later in itertools.pairwise(sorted(set(times)))]
    if not steps:
        return Fraction(30)
    # Steps over frames that were lost altogether do not count.
    usual = statistics.median_low(steps)
    single = [step for step in steps if 2 * step < 3 * usual]
    rate = len(single) / (sum(single) * time_base)
    nearest = min(USUAL_RATES, key=lambda other: abs(other - rate))
    if abs(nearest / rate - 1) < RATE_TOLERANCE:
        return nearest
    return max(rate.limit_denominator(1000), Fraction(1, 1000))
