"""The JPEG reader: from a file's bytes to what survived of its picture."""

from collections.abc import Iterator

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Finding, ReadOptions, Received
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.picture import ALL
from blockmend.formats.jpeg.codec.structure import parse

# A file with a damaged start is known by a frame and a scan within this many bytes.
HEADER_SEARCH_BYTES = 1 << 18


def recognises(data: bytes) -> bool:
    """Whether this is a JPEG, if need be by the segments that follow a damaged start."""
    if data.startswith(b"\xff\xd8\xff"):
        return True
    head = data[:HEADER_SEARCH_BYTES]
    if b"\xff\xda\x00" not in head:
        return False
    try:
        structure = parse(Markers(head), trust_lengths=False)
    except LimitError:
        return False
    if not structure.scans:
        return False
    # A whole JPEG inside a file of another kind, such as a PDF, has a start of its own.
    start = structure.scans[0].start
    inner = [match.start() for match in PICTURE_START.finditer(head, 0, start)]
    return not inner or b"\xff\xd9" in head[inner[-1] : start]


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """The file's picture. Any that trail it, as in an MPO, are kept but not read."""
    # These load Numba, which `recognises` should not pay for.
    from blockmend.formats.jpeg.headers import header
    from blockmend.formats.jpeg.received import DamagedJpeg, WholeJpeg
    from blockmend.formats.jpeg.recovery import copies
    from blockmend.formats.jpeg.recovery.analysis import Analysis, analyse

    def analysed(candidate: bytes) -> Analysis:
        structure = header.own_structure(Markers(candidate))
        settled = header.settle(structure, options.reference, options.max_pixels)
        analysis = analyse(settled.structure, settled.first)
        analysis.findings[:0] = settled.findings
        return analysis

    structure = header.own_structure(Markers(data))
    if structure.frame and structure.other_coding:
        require_pixels(structure.frame.width, structure.frame.height, options.max_pixels)
        problem = f"{structure.other_coding} JPEG files are recognised but not checked"
        yield WholeJpeg(structure, "unchecked", [Finding("unchecked", problem)])
        return
    analysis = copies.best_of(data, options.copies, analysed)
    if not analysis.findings:
        whole = WholeJpeg(analysis.structure, "intact", assemble=analysis.picture)
        whole.explanation = analysis.explanation() if options.explain else ()
        yield whole
        return
    picture = analysis.picture()
    if (picture.missing == ALL).all():
        raise UnreadableError("none of its picture data survives, so nothing is left to recover")
    received = DamagedJpeg(analysis.findings, picture, analysis.trailer, analysis.preview)
    received.explanation = analysis.explanation() if options.explain else ()
    del analysis, picture
    yield received
