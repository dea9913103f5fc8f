"""`check`, `repair` and `repair_all`: joins a reader to a concealment method."""

import functools
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace

from blockmend.concealment import registry as methods
from blockmend.concealment.api import conceal
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.types import Filler, Finding, ReadOptions, Received, Status
from blockmend.formats import registry as readers
from blockmend.formats.source import Source, path_of, read_source
from blockmend.pipeline.result import Origin, Result, Verdict

_WORST_FIRST: tuple[Status, ...] = ("damaged", "unchecked", "intact")


def repair(
    source: Source,
    *,
    method: str = "auto",
    reference: Source | None = None,
    copies: Iterable[Source] = (),
    max_pixels: int = MAX_PIXELS,
) -> Result:
    """Mend a damaged picture file. Nothing is written until `save` is called on the result.

    Parameters
    ----------
    source : path, bytes or open file
        The format is told from the content.
    method : str
        A name that `blockmend methods` lists.
    reference : path, bytes or open file, optional
        An intact JPEG from the same camera, for a file whose header is lost.
    copies : iterable of those, optional
        Other damaged copies of the same file. The good parts of each are used.
    max_pixels : int
        A header that claims more is refused.

    Returns
    -------
    Result
        Of the first picture, with a finding if the file holds more.
    """
    fill = filler(method)
    origin, options = _gather(source, reference, copies, max_pixels)
    with naming(origin.path):
        pictures = readers.read(origin.data, options)
        result = Result(next(pictures), fill, origin)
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
) -> Iterator[Result]:
    """Like `repair`, with a result for each picture of the file, each mended when asked for."""
    fill = filler(method)
    origin, options = _gather(source, reference, copies, max_pixels)

    def results() -> Iterator[Result]:
        with naming(origin.path):
            for received in readers.read(origin.data, options):
                yield Result(received, fill, origin)

    return results()


def check(
    source: Source,
    *,
    reference: Source | None = None,
    copies: Iterable[Source] = (),
    max_pixels: int = MAX_PIXELS,
) -> Verdict:
    """Say whether a file is damaged, and where, with no concealment. Arguments as for `repair`.

    A file of several pictures has the status of its worst, and the findings of all.
    """
    origin, options = _gather(source, reference, copies, max_pixels)
    statuses: set[Status] = set()
    findings: list[Finding] = []
    with naming(origin.path):
        for label, received in labelled(readers.read(origin.data, options)):
            statuses.add(received.status)
            prefix = f"picture {label}: " if label else ""
            findings += [replace(one, problem=prefix + one.problem) for one in received.findings]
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
    return ReadOptions(
        max_pixels=max_pixels,
        reference=None if reference is None else read_source(reference),
        copies=tuple(map(read_source, copies)),
    )


def _gather(
    source: Source, reference: Source | None, copies: Iterable[Source], max_pixels: int
) -> tuple[Origin, ReadOptions]:
    if isinstance(copies, str | os.PathLike | bytes | bytearray) or hasattr(copies, "read"):
        raise ArgumentError("copies must be a list of files, also when there is only one")
    copies = list(copies)
    others = copies if reference is None else [reference, *copies]
    companions = tuple(filter(None, map(path_of, others)))
    origin = Origin(read_source(source), path_of(source), companions)
    return origin, read_options(reference, copies, max_pixels)
