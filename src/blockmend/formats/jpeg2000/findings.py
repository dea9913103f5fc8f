"""Says in plain words what a JPEG 2000 file lost."""

import itertools
from collections.abc import Iterator

from blockmend.core.types import Finding
from blockmend.formats.jpeg2000.markers import Box
from blockmend.formats.jpeg2000.tiles import Survey, Tile


def describe(survey: Survey) -> Iterator[Finding]:
    """Nothing for an intact file."""
    return iter([*_faults(survey)] or [*_stray_bytes(survey)])


def _stray_bytes(survey: Survey) -> Iterator[Finding]:
    """Junk or repeats between sound tile-parts, which cost nothing but stop other decoders."""
    if any(tile.data is not survey.data for tile in survey.tiles.values()):
        return
    used = (part for tile in survey.tiles.values() for part in tile.parts)
    at = survey.header.end
    for part in sorted(used, key=lambda part: part.start):
        if part.start != at:
            yield Finding("tile-framing", "there are stray bytes between tiles", "left out", at)
            return
        at = part.end


def _faults(survey: Survey) -> Iterator[Finding]:
    header = survey.header
    if survey.container.broken:
        problem = "the JP2 boxes before the codestream are damaged"
        yield Finding("header", problem, "their colour space and metadata are left out", 0)
    if (
        survey.parts
        and survey.parts[-1].cut_short
        and survey.parts[-1].end < survey.parts[-1].stated_end
    ):
        yield Finding("truncated", "the file ends early", byte=survey.parts[-1].end)
    numbers = range(header.tile_count)
    for present, group in itertools.groupby(numbers, survey.tiles.__contains__):
        run = list(group)
        if present:
            damaged = (number for number in run if not survey.tiles[number].is_flawless)
            yield from (_of_tile(survey, number, survey.tiles[number]) for number in damaged)
            continue
        which = f"tile {run[0]} is" if len(run) == 1 else f"tiles {run[0]}-{run[-1]} are"
        rows = _rows(survey, [header.tile_box(run[0]), header.tile_box(run[-1])])
        action = "filled from the surroundings"
        yield Finding("tiles-lost", f"{which} lost", action, _gap(survey, run[0]), rows)


def _of_tile(survey: Survey, number: int, tile: Tile) -> Finding:
    fault = tile.salvage.first_fault if tile.salvage else None
    byte = tile.parts[0].start if fault is None else fault
    if not tile.losses or tile.salvage is None:
        problem = f"the framing of tile {number} is damaged"
        return Finding("tile-framing", problem, "put right, with no pixels lost", byte)
    whole = tile.salvage.whole
    problem = f"{(~whole).sum()} of the {len(whole)} packets of tile {number} are lost or damaged"
    action = "the rest is kept, so some detail is missing"
    if any(loss.is_low_band and loss.blank for loss in tile.losses):
        action = "the rest is kept, and brightness or colour is estimated from the surroundings"
    return Finding("packets-lost", problem, action, byte, _rows(survey, survey.footprints(number)))


def _rows(survey: Survey, boxes: list[Box]) -> tuple[int, int]:
    top = survey.header.area.top
    return min(box.top for box in boxes) - top, max(box.bottom for box in boxes) - 1 - top


def _gap(survey: Survey, number: int) -> int | None:
    """Where a lost tile would have begun."""
    if number == 0:
        return survey.header.end
    return survey.tiles[number - 1].parts[0].end
