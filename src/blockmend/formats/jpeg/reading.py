"""The ways to read a JPEG, in order: by its own header, by an inferred one, or as a small copy."""

import contextlib
import functools

import numpy as np

from blockmend.core.errors import LimitError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Finding, ReadOptions, Received
from blockmend.formats.jpeg import further
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.picture import ALL
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.headers import header, line_ends, nonstandard
from blockmend.formats.jpeg.headers.header import DoubtfulHeaderError, HeaderLostError
from blockmend.formats.jpeg.headers.words import Wrong
from blockmend.formats.jpeg.received import DamagedJpeg, WholeJpeg
from blockmend.formats.jpeg.recovery import copies
from blockmend.formats.jpeg.recovery.analysis import Analysis, analyse
from blockmend.formats.transit.unwrapped import Unwrapped


def received(data: bytes, options: ReadOptions) -> Received:
    """What survived of the file's picture."""
    structure = header.own_structure(Markers(data))
    if not header.is_in_order(structure) and (found := _as_it_was_sent(data, options)):
        return found
    if structure.frame and structure.other_coding:
        require_pixels(structure.frame.width, structure.frame.height, options.max_pixels)
        problem = f"{structure.other_coding} JPEG files are recognised but not checked"
        return WholeJpeg(structure, "unchecked", [Finding("unchecked", problem)])
    try:
        return _by_own_header(structure, options, insist=bool(options.copies))
    except HeaderLostError as error:
        data, has_header = error.data, isinstance(error, DoubtfulHeaderError)
    except LimitError:
        # With a reference, the user has told us that the header is not to be believed.
        if options.reference is None:
            raise
        has_header = True
    from blockmend.formats.jpeg.headers.lost import reading as lost

    if rebuilt := lost.rebuilt(data, options):
        return DamagedJpeg(rebuilt.findings, rebuilt.picture, preview=rebuilt.preview)
    if has_header and not lost.is_noise(structure):
        with contextlib.suppress(HeaderLostError):
            return _by_own_header(structure, options, insist=True)
    if copy := lost.small_copy(data, options.max_pixels):
        return WholeJpeg(copy[0], "damaged", [copy[1]])
    raise lost.refusal(data, options)


def _as_it_was_sent(data: bytes, options: ReadOptions) -> Received | None:
    """If the header is only out of order for what came before it, or for its line ends."""
    if start := header.true_start(data):
        rest, is_false = data[start:], data.startswith(b"\xff\xd8")
        finding = Wrong.FALSE_START.at(start) if is_false else Wrong.PREFIX.at(0, count=start)
        return Unwrapped(received(rest, options), rest, (finding,))
    rest, count = line_ends.header_restored(data)
    if count and header.is_in_order(restored := header.own_structure(Markers(rest))):
        finding = Wrong.HEADER_LINE_ENDS.at(count=count)
        return Unwrapped(_by_own_header(restored, options, insist=True), rest, (finding,))
    return None


def _by_own_header(structure: Structure, options: ReadOptions, insist: bool) -> Received:
    """Unless told to `insist`, this gives up on a header under which no rows show."""

    def analysed(data: bytes) -> Analysis:
        own = structure if data is structure.data else header.own_structure(Markers(data))
        settled = header.settle(own, options.max_pixels, sum(map(len, options.copies)))
        if settled.doubtful and not insist:
            raise DoubtfulHeaderError(data)
        analysis = analyse(settled.structure, settled.first, beside=options.beside)
        analysis.findings[:0] = settled.findings
        return analysis

    def lacks_returns() -> bool:
        return not options.copies and line_ends.lacks_returns(structure, options.max_pixels)

    is_sure = (
        len(structure.data) > line_ends.LARGE_BYTES
        and lacks_returns()
        and line_ends.is_sure(structure)
        and not header.Header.examined(structure, []).is_sound
    )
    if is_sure and (mended := _with_returns(structure)):
        return mended
    analysis = copies.best_of(structure.data, options.copies, analysed)
    is_likely = not is_sure and line_ends.may_explain(analysis.findings) and lacks_returns()
    if is_likely and (mended := _with_returns(structure, rival=analysis)):
        return mended
    found = _damaged(analysis) if analysis.findings else _whole(analysis, options.tidy)
    found.explanation = analysis.explanation() if options.explain else ()
    plain = ReadOptions(options.max_pixels, explain=options.explain)
    return further.with_further(found, analysis, lambda data: _further(data, plain))


def _further(data: bytes, options: ReadOptions) -> Received:
    """A picture behind the first. Its header is never inferred: a gain map must not be a guess."""
    structure = header.own_structure(Markers(data))
    if structure.other_coding:
        return WholeJpeg(structure, "unchecked")
    settled = header.settle(structure, options.max_pixels)
    analysis = analyse(settled.structure, settled.first)
    analysis.findings[:0] = settled.findings
    found = _damaged(analysis) if analysis.findings else WholeJpeg(structure, "intact")
    found.explanation = analysis.explanation() if options.explain else ()
    return found


def _with_returns(structure: Structure, rival: Analysis | None = None) -> Received | None:
    """Against a `rival` account of the damage, they must leave no fault, and fit no worse."""
    restored, mcus = line_ends.restored(structure)
    if not len(mcus) or (rival and not header.Header.examined(restored, []).is_sound):
        return None
    analysis = analyse(restored)
    if rival and (analysis.findings or rival.fits_better_than(analysis)):
        return None
    analysis.findings.insert(0, Wrong.LINE_ENDS.at(count=len(mcus)))
    return _damaged(analysis, guessed_mcus=mcus)


def _whole(analysis: Analysis, tidy: bool) -> Received:
    structure = analysis.structure
    streams = [reading.examined.evidence.stream for reading in analysis.readings]
    oddities = nonstandard.findings(structure, analysis.end, streams)
    if oddities and not nonstandard.opens(structure):
        analysis.findings.append(Wrong.UNOPENABLE.at())
        return _damaged(analysis)
    tidied = functools.partial(_tidied, analysis) if oddities and tidy else None
    as_damaged = functools.partial(_damaged, analysis)
    return WholeJpeg(structure, "intact", oddities, analysis.picture, tidied, as_damaged)


def _tidied(analysis: Analysis) -> bytes:
    return nonstandard.tidied(analysis.picture(), analysis.trailer)


def _damaged(analysis: Analysis, guessed_mcus: Array | None = None) -> Received:
    picture, grid = analysis.picture(), analysis.frame.grid
    if (picture.missing == ALL).all():
        raise HeaderLostError(analysis.structure.data)
    if guessed_mcus is not None:
        blocks = picture.frame.scan_order(grid.components)[guessed_mcus[guessed_mcus < grid.count]]
        picture.guessed = np.append(picture.guessed, blocks)
    picture.metadata = nonstandard.standard_metadata(picture.metadata, len(grid.components))
    return DamagedJpeg(
        analysis.findings, picture, analysis.trailer, analysis.preview, analysis.restored
    )
