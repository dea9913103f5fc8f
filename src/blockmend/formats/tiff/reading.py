"""From a TIFF's bytes to its status and findings."""

from collections.abc import Iterator
from dataclasses import replace

from blockmend.core.types import Finding, ReadOptions, Received
from blockmend.formats.parts.findings import describe
from blockmend.formats.raster import reader as raster
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.tiff import codings, jpeg_parts, uncompressed
from blockmend.formats.tiff.conformance import correct_tags
from blockmend.formats.tiff.directory import Form
from blockmend.formats.tiff.harm import Harm
from blockmend.formats.tiff.index import Index, read_index
from blockmend.formats.tiff.lost.signature import lost_signature
from blockmend.formats.tiff.mending import Level
from blockmend.formats.tiff.page import DEFLATE, JPEG, NONE, Page
from blockmend.formats.tiff.received import DamagedTiff, SoundTiff
from blockmend.formats.tiff.survey import Survey, survey
from blockmend.formats.tiff.writing import lost_tags


def received(data: bytes, options: ReadOptions) -> Received:
    data, found = _with_signature(data, options)
    index = read_index(data)
    if not index.chain or _lacks_list(Page(index.chain[0], index.aligned), index):
        from blockmend.formats.tiff.lost.rebuild import rebuilt

        data, guesses = rebuilt(data, options)
        index, found = read_index(data), found + guesses
    index.findings += found
    correct_tags(index)
    families = _families(index)
    pages = [page for family in families for page in family]
    for page in pages:
        page.require_limits(options.max_pixels)
    levels = {one.page: _level(data, index, one) for one in survey(data, index, pages)}
    findings = [*index.findings]
    for page, level in levels.items():
        findings += [replace(one, picture=page.label or None) for one in _findings(level, index)]
    if findings:
        return DamagedTiff(findings, index, [[levels[page] for page in own] for own in families])
    if not pages[0].is_known:
        pixels = decode(data, options.max_pixels)
        problem = "its compression or its kind of samples is one that we cannot test"
        return raster.Sound("tiff", "unchecked", problem, lambda: pixels)
    if all(page.is_known and page.coding == DEFLATE for page in pages):
        return SoundTiff(
            levels[pages[0]], len(families) > 1, "intact", raster.hint(raster.CHECKSUMS_HOLD)
        )
    names = codings.NAMES | {JPEG: "JPEG"}
    name = next((names[page.coding] for page in pages if page.coding in names), "some of its")
    problem = f"no fault shows, but {name} data has no checksum"
    return SoundTiff(levels[pages[0]], len(families) > 1, "unchecked", raster.hint(problem))


def _with_signature(data: bytes, options: ReadOptions) -> tuple[bytes, list[Finding]]:
    """A file with neither that nor a directory is here because its reference is a TIFF."""
    if format_of(data) == "tiff":
        return data, []
    if (start := lost_signature(data)) is None:
        form = Form.of(options.reference or b"")
        start = form.signature + form.packed(0)
    finding = Finding("header", "the start of the file is damaged", "wrote it anew", 0)
    return start + data[len(start) :], [finding]


def _families(index: Index) -> list[list[Page]]:
    """Each page with the smaller copies that it lists, or that follow it."""
    families: list[list[Page]] = []
    for directory in index.chain:
        own = [Page(one, index.aligned) for one in (directory, *index.children[directory.start])]
        if families and own[0].is_reduced:
            families[-1] += own
        else:
            families.append(own)
    for number, family in enumerate(families, 1):
        for level, page in enumerate(family):
            page.label = f"{number}-{level}" if level else str(number) * (len(families) > 1)
    return families


def _level(data: bytes, index: Index, found: Survey) -> Level:
    page = found.page
    if not page.is_known:
        return Level(found, data, {}, _fault_of_unknown(page, index))
    if page.coding == NONE:
        harms, placed = uncompressed.examine(page, index)
        return Level(found, placed, harms)
    return Level(found, data, dict(_harms(data, found)))


def _lacks_list(page: Page, index: Index) -> bool:
    lost = lost_tags(page.directory, len(index.aligned))
    return not page.is_known and (page.offsets_tag in lost or page.sizes_tag in lost)


def _fault_of_unknown(page: Page, index: Index) -> str:
    """Of a page whose parts we cannot decode, only their places can be tested."""
    if _lacks_list(page, index):
        return f"the list of its {page.noun}s is lost"
    count = min(len(page.offsets), len(page.sizes))
    ends = page.offsets[:count] + page.sizes[:count]
    if index.splices or (ends > len(index.aligned)).any():
        return f"data is lost, and such samples or compression ({page.coding}) cannot be mended"
    return ""


def _harms(data: bytes, found: Survey) -> Iterator[tuple[int, Harm]]:
    page = found.page
    for number, (part, fate) in found.harmed.items():
        if page.coding == JPEG:
            harm = jpeg_parts.salvage(page, part, fate, _sibling(data, found, number))
        else:
            from blockmend.formats.tiff.salvage import salvage  # It loads Numba.

            harm = salvage(page, part, fate)
        if harm:
            yield number, harm
        elif part.start != page.offsets[number]:
            found.moved[number] = part


def _sibling(data: bytes, found: Survey, number: int) -> bytes:
    """The first sound part of the same size."""
    page = found.page
    others = (n for n in range(page.count) if n not in found.harmed and page.sizes[n])
    alike = (n for n in others if page.rows_of(n) == page.rows_of(number))
    return next((found.part(n).bytes_in(data) for n in alike), b"")


def _findings(level: Level, index: Index) -> Iterator[Finding]:
    page, moved = level.page, level.survey.moved
    if level.fault:
        yield Finding("truncated", level.fault)
    elif lost := lost_tags(page.directory, len(index.aligned)):
        problem = f"the values of tag {', '.join(map(str, lost[:8]))} lie past the end of the file"
        yield Finding("metadata", problem, "left out", index.in_file(page.directory.start))
    yield from describe((harm.shown for harm in level.harms.values()), page.noun)
    is_placed = any(harm.loss.kind in ("missing", "inserted") for harm in level.harms.values())
    is_raw = page.is_known and page.coding == NONE
    if is_raw and not is_placed and any(at > page.offsets.min() for at, _ in index.splices):
        problem = "the gap may lie in or before this page, which would shift its rows"
        yield Finding("uncertain", problem, "kept it as it is")
    if moved:
        problem = f"{len(moved)} of its {page.noun}s are not where the directory says"
        yield Finding("header", problem, "found them", min(part.start for part in moved.values()))
