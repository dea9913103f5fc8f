"""`check`, `repair` and `repair_all`: joins a reader to a concealment method."""

import contextlib
import functools
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from blockmend.concealment import registry as methods
from blockmend.concealment.api import conceal
from blockmend.concealment.temporal import registry as video_methods
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.streams import Recording
from blockmend.core.types import Filler, Finding, ReadOptions, Received, Status
from blockmend.formats import registry as readers
from blockmend.formats.source import Source, path_of, read_source
from blockmend.pipeline.log import log_picture
from blockmend.pipeline.references import Folder, with_raw_beside
from blockmend.pipeline.result import Origin, Result, Verdict
from blockmend.pipeline.video.method import Method

_WORST_FIRST: tuple[Status, ...] = ("damaged", "unchecked", "intact")


def repair(
    source: Source,
    *,
    method: str = "auto",
    reference: Source | None = None,
    copies: Iterable[Source] = (),
    max_pixels: int = MAX_PIXELS,
    crop: bool = False,
    tidy: bool = False,
) -> Result:
    """Mend a damaged picture file. Nothing is written until `save` is called on the result.

    Parameters
    ----------
    source : path, bytes or open file
        The format is told from the content. Bytes may be a one-dimensional uint8 array.
    method : str
        A name that `blockmend methods` lists.
    reference : path, bytes or open file, optional
        An intact JPEG from the same camera, or a folder with some, for a file whose header is lost.
    copies : iterable of those, optional
        Other damaged copies of the same file. The good parts of each are used.
    max_pixels : int
        A header that claims more is refused.
    crop : bool
        Cut a lost end off a JPEG or SSDV picture, rather than fill it. Frames keep their size.
    tidy : bool
        Save a JPEG with a `nonstandard` finding as a standard file with the same coefficients.

    Returns
    -------
    Result
        Of the first picture, with a finding if the file holds more.

    Examples
    --------
    >>> import blockmend
    >>> result = blockmend.repair("examples/damaged.jpg")
    >>> result.status, result.image.shape
    ('damaged', (400, 600, 3))
    >>> notes = result.save("mended.jpg")
    """
    origin, pictures = _pictures(source, method, reference, copies, max_pixels, crop, tidy)
    with naming(origin.path), contextlib.closing(pictures):
        result = next(pictures)()
        if next(pictures, None) is not None:
            problem = "the file holds more pictures than this one, and repair_all() gives each"
            result.findings += (Finding("more-pictures", problem),)
    return result


def repair_all(
    source: Source,
    *,
    method: str = "auto",
    reference: Source | None = None,
    copies: Iterable[Source] = (),
    max_pixels: int = MAX_PIXELS,
    crop: bool = False,
    tidy: bool = False,
) -> Iterator[Result]:
    """Like `repair`, with a result for each picture of the file, each mended when asked for.

    Parameters
    ----------
    source, method, reference, copies, max_pixels, crop, tidy
        As for `repair`.

    Returns
    -------
    iterator of Result
        For the pictures of a capture, the pages of a TIFF or the frames of a video.

    Examples
    --------
    >>> import blockmend
    >>> [result.format for result in blockmend.repair_all("examples/damaged.jpg")]
    ['jpeg']
    """
    origin, pictures = _pictures(source, method, reference, copies, max_pixels, crop, tidy)

    def results() -> Iterator[Result]:
        with naming(origin.path):
            yield from (mend() for mend in pictures)

    return results()


def check(
    source: Source,
    *,
    reference: Source | None = None,
    copies: Iterable[Source] = (),
    max_pixels: int = MAX_PIXELS,
) -> Verdict:
    """Say whether a file is damaged, and where, with no concealment.

    A file of several pictures has the status of its worst, and the findings of all.

    Parameters
    ----------
    source, reference, copies, max_pixels
        As for `repair`.

    Returns
    -------
    Verdict
        With `status`, `findings` and `format`.

    Examples
    --------
    >>> import blockmend
    >>> verdict = blockmend.check("examples/damaged.jpg")
    >>> verdict.status, verdict.findings[-1].kind
    ('damaged', 'missing')
    """
    origin, options, stream = _gather(source, reference, copies, max_pixels)
    if stream:
        with naming(origin.path):
            account = stream.check(options)
        return Verdict(account.status, account.findings, stream.format)
    statuses: set[Status] = set()
    findings: list[Finding] = []
    with naming(origin.path):
        for label, received in labelled(readers.read(origin.data, options)):
            log_picture(origin.path, received)
            statuses.add(received.status)
            findings += [replace(one, picture=label or one.picture) for one in received.findings]
    return Verdict(min(statuses, key=_WORST_FIRST.index), tuple(findings), received.format)


def filler(method: str) -> Filler:
    """The method of that name, as a reader calls it."""
    methods.find(method)
    return functools.partial(conceal, method=method)


def labelled(pictures: Iterator[Received]) -> Iterator[tuple[str, Received]]:
    """Each picture with a name that tells it from the rest; an only picture has none."""
    first, second = next(pictures), next(pictures, None)
    if second is None:
        yield "", first
        return
    yield first.label or "1", first
    yield second.label or "2", second
    for number, received in enumerate(pictures, 3):
        yield received.label or str(number), received


def read_options(
    reference: Source | None, copies: Iterable[Source], max_pixels: int
) -> ReadOptions:
    """The options for a reader, with the files that they name read."""
    if max_pixels < 1:
        raise ArgumentError(f"max_pixels must be at least 1, not {max_pixels}")
    options = ReadOptions(max_pixels=max_pixels, copies=tuple(map(read_source, copies)))
    if isinstance(reference, str | os.PathLike) and Path(reference).is_dir():
        folder = Folder(Path(reference).absolute())
        if not folder():
            raise ArgumentError(f"{reference}: holds no JPEG that could serve as a reference")
        return replace(options, lenders=(folder,))
    return replace(options, reference=None if reference is None else read_source(reference))


def _pictures(
    source: Source,
    method: str,
    reference: Source | None,
    copies: Iterable[Source],
    max_pixels: int,
    crop: bool,
    tidy: bool,
) -> tuple[Origin, Generator[Callable[[], Result], None, None]]:
    """For each picture or frame, a function that gives its result."""
    video_methods.require(method)
    origin, options, stream = _gather(source, reference, copies, max_pixels)
    options = replace(options, tidy=tidy)
    fill = filler(video_methods.spatial_method(method) if stream else method)

    def found() -> Generator[Callable[[], Result], None, None]:
        if stream:
            for data, received in stream.pictures(options, Method(method)):
                log_picture(origin.path, received)
                yield functools.partial(Result, received, fill, replace(origin, data=data))
        else:
            for received in readers.read(origin.data, options):
                log_picture(origin.path, received)
                wanted = received.without_lost_end() if crop else received
                yield functools.partial(Result, wanted, fill, origin)

    return origin, found()


def _gather(
    source: Source, reference: Source | None, copies: Iterable[Source], max_pixels: int
) -> tuple[Origin, ReadOptions, Recording | None]:
    if isinstance(copies, str | os.PathLike | bytes | bytearray) or hasattr(copies, "read"):
        raise ArgumentError("copies must be a list of files, also when there is only one")
    copies = list(copies)
    others = copies if reference is None else [reference, *copies]
    companions = tuple(filter(None, map(path_of, others)))
    # A video is read bit by bit, if it is given by its path.
    with naming(path := path_of(source)):
        stream = (
            readers.find_recording(path) if path and isinstance(source, str | os.PathLike) else None
        )
    data = b"" if stream else read_source(source)
    if not stream and not (path and path.is_file() and isinstance(source, str | os.PathLike)):
        stream = readers.find_recording(data)
    options = with_raw_beside(read_options(reference, copies, max_pixels), path)
    return Origin(data, path, companions), options, stream
