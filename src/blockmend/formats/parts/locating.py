"""Finds the parts of a file again where bytes are missing or added, and its index is out."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from blockmend.formats.parts.part import Part

# A search may decode so many candidates for one part, and all searches so many for each part of
# the file. A true start is nearly always the first, so these only bound the cost of a hostile file.
TRIES_OF_A_PART, TRIES_FOR_EACH_PART = 64, 4

IsSound = Callable[[Part], bool]
Openings = Callable[[Part, int], Iterable[int]]


@dataclass(frozen=True)
class Located:
    """A part with the bytes that it really has."""

    part: Part
    sound: bool
    shift: int = 0
    """How much later it starts than the index says."""
    missing: int = 0
    """Bytes that it lacks, as the next sound part shows; negative if it has too many."""
    gap: int = 0
    """The bytes that it and the harmed parts beside it lack together."""


def locate(parts: Sequence[Part], is_sound: IsSound, openings: Openings) -> list[Located]:
    """Each part, in the order given. In a sound file, `is_sound` is asked once for each.

    `openings(part, low)` gives the offsets from `low` on where that part could start, the likeliest
    first. It should be cheap, and use the part's size: `is_sound` cannot tell two tiles apart.
    """
    order = sorted(range(len(parts)), key=lambda index: parts[index].start)
    found: list[Located] = []
    shift, first_harmed = 0, None
    tries = TRIES_OF_A_PART + TRIES_FOR_EACH_PART * len(parts)
    for stated in (parts[index] for index in order):
        part = replace(stated, start=stated.start + shift)
        sound = part.start >= 0 and is_sound(part)
        if not sound and tries > 0:
            low = _end_of_sound(found, first_harmed)
            for start in itertools.islice(openings(part, low), min(TRIES_OF_A_PART, tries)):
                tries -= 1
                if start != part.start and is_sound(moved := replace(part, start=start)):
                    if first_harmed is not None:
                        found[first_harmed:] = _squeezed(found[first_harmed:], part.start - start)
                    part, sound, shift = moved, True, start - stated.start
                    break
        if sound:
            first_harmed = None
        elif first_harmed is None:
            first_harmed = len(found)
        found.append(Located(replace(part, start=max(part.start, 0)), sound, shift))
    return [one for _, one in sorted(zip(order, found, strict=True), key=lambda pair: pair[0])]


def _end_of_sound(found: list[Located], first_harmed: int | None) -> int:
    count = len(found) if first_harmed is None else first_harmed
    return found[count - 1].part.end if count else 0


def _squeezed(harmed: list[Located], missing: int) -> list[Located]:
    """The harmed parts before a shift. The first lost its end, and the others are gone."""
    end = harmed[-1].part.end - missing
    first = max(end - harmed[0].part.start, 0)
    sizes = [min(first, harmed[0].part.size) if missing > 0 else first] + [0] * (len(harmed) - 1)
    return [
        replace(one, part=replace(one.part, size=size), missing=one.part.size - size, gap=missing)
        for one, size in zip(harmed, sizes, strict=True)
    ]
