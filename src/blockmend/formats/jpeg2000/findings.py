"""Says in plain words what a JPEG 2000 file lost."""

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
    used = [part for tile in survey.tiles.values() for part in tile.parts]
    used += [part for part in survey.parts if not survey.header.holds_samples(part.tile)]
    at = survey.header.end
    for part in sorted(used, key=lambda part: part.start):
        if part.start != at:
            yield Finding("tile-framing", "there are stray bytes between tiles", "left out", at)
            return
        at = part.end


def _faults(survey: Survey) -> Iterator[Finding]:
    if survey.container.broken:
        problem = "the JP2 boxes before the codestream are damaged"
        yield Finding("header", problem, "their colour space and metadata are left out", 0)
    if (
        survey.parts
        and survey.parts[-1].cut_short
        and survey.parts[-1].end < survey.parts[-1].stated_end
    ):
        yield Finding("truncated", "the file ends early", byte=survey.parts[-1].end)
    damaged = (number for number, tile in survey.tiles.items() if not tile.is_flawless)
    own = (_of_tile(survey, number, survey.tiles[number]) for number in damaged)
    lost = (_of_run(survey, run) for run in survey.lost_runs)
    yield from sorted((*own, *lost), key=lambda one: one.byte or 0)


def _of_run(survey: Survey, run: range) -> Finding:
    header, before = survey.header, survey.tiles.get(run[0] - 1)
    which = f"tile {run[0]} is" if len(run) == 1 else f"tiles {run[0]}-{run[-1]} are"
    rows = _rows(survey, [header.tile_box(run[0]), header.tile_box(run[-1])])
    byte = before.parts[0].end if before else None if run[0] else header.end
    return Finding("tiles-lost", f"{which} lost", "filled from the surroundings", byte, rows)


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
    places = [survey.place(box) for box in boxes]
    return min(box.top for box in places), max(box.bottom for box in places) - 1
