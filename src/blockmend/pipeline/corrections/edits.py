"""The JSON file of corrections, which docs/page.md describes."""

import itertools
import json
from dataclasses import dataclass
from typing import Any

from blockmend.core.errors import ArgumentError

VERSION = 1
MOST_BYTES, MOST_STEPS = 4 << 20, 2000
# libjpeg's largest side, and the levels between black and white.
LARGEST_SIDE, MOST_LEVELS = 65500, 255
MOST_BLOCKS = 2**31 - 1


@dataclass(frozen=True)
class Step:
    """One thing done to some blocks, numbered as they lay before any step."""

    blocks: tuple[range, ...]
    move: int = 0
    tint: tuple[float, ...] = (0, 0, 0)
    discard: bool = False


@dataclass(frozen=True)
class Edits:
    """All corrections to one picture."""

    steps: tuple[Step, ...] = ()
    width: int | None = None
    picture: int = 0
    """Which picture of the file, counted from 0."""
    sha256: str | None = None
    """Of the damaged file."""
    layout: str | None = None
    """Tells whether the automatic repair still places the blocks as it did."""

    def __bool__(self) -> bool:
        return bool(self.steps or self.width)


def parse(data: bytes) -> Edits:
    """Anything but a sound file of this version is refused in one line."""
    if len(data) > MOST_BYTES:
        raise ArgumentError(f"corrections may take at most {MOST_BYTES:,} bytes")
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not _is_whole(fields.get("blockmend-edits"), 1, MOST_BLOCKS):
        raise ArgumentError("not a file of corrections from `blockmend serve`")
    if (version := fields.pop("blockmend-edits")) != VERSION:
        raise ArgumentError(f"these corrections are of version {version}; update blockmend")
    _require_known(fields, "steps width picture sha256 layout")
    steps, width = fields.pop("steps", []), fields.get("width")
    if not isinstance(steps, list) or len(steps) > MOST_STEPS:
        raise ArgumentError(f"`steps` must be a list of at most {MOST_STEPS:,}")
    if width is not None and not _is_whole(width, 1, LARGEST_SIDE):
        raise ArgumentError(f"the width must be from 1 to {LARGEST_SIDE:,} pixels")
    if not _is_whole(fields.get("picture", 0), 0, MOST_BLOCKS):
        raise ArgumentError("`picture` must be a whole number, from 0")
    if not all(isinstance(fields.get(name), str | None) for name in ("sha256", "layout")):
        raise ArgumentError("`sha256` and `layout` must be text")
    return Edits(tuple(_step(one, number) for number, one in enumerate(steps, 1)), **fields)


def _step(fields: Any, number: int) -> Step:
    if not isinstance(fields, dict) or "blocks" not in fields or len(fields) != 2:
        raise ArgumentError(f"step {number} needs `blocks`, and one of `move`, `tint`, `discard`")
    _require_known(fields, "blocks move tint discard")
    spans, move, tint = fields["blocks"], fields.get("move", 0), fields.get("tint", [0, 0, 0])
    if not _are_spans(spans):
        problem = "`blocks` must be pairs [start, stop], in rising order"
    elif not _is_whole(move, -MOST_BLOCKS, MOST_BLOCKS):
        problem = "`move` must be a whole number of blocks"
    elif not (isinstance(tint, list) and len(tint) == 3 and all(map(_is_level, tint))):
        problem = f"`tint` must be three numbers from -{MOST_LEVELS} to {MOST_LEVELS}"
    elif fields.get("discard", True) is not True:
        problem = "`discard` must be true"
    else:
        return Step(tuple(range(*span) for span in spans), move, tuple(tint), "discard" in fields)
    raise ArgumentError(f"step {number}: {problem}")


def _require_known(fields: dict[str, Any], names: str) -> None:
    for name in sorted(fields.keys() - names.split()):
        raise ArgumentError(f"corrections have no field {name[:40]!r}")


def _are_spans(spans: Any) -> bool:
    if not isinstance(spans, list) or not all(isinstance(s, list) and len(s) == 2 for s in spans):
        return False
    ends = [end for span in spans for end in span]
    are_whole = bool(ends) and all(_is_whole(end, 0, MOST_BLOCKS) for end in ends)
    return are_whole and all(first <= second for first, second in itertools.pairwise(ends))


def _is_whole(value: Any, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _is_level(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= MOST_LEVELS


def as_json(edits: Edits) -> dict[str, Any]:
    """What `parse` reads back."""
    fields = {name: getattr(edits, name) for name in ("sha256", "layout", "picture", "width")}
    return {"blockmend-edits": VERSION, **fields, "steps": list(map(_step_as_json, edits.steps))}


def _step_as_json(step: Step) -> dict[str, Any]:
    blocks = [[span.start, span.stop] for span in step.blocks]
    if step.discard:
        return {"blocks": blocks, "discard": True}
    return {"blocks": blocks} | ({"move": step.move} if step.move else {"tint": list(step.tint)})
