"""The work that a command does on each file. Jobs can be sent to other processes."""

import contextlib
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from blockmend.core.errors import ArgumentError, BlockmendError, OutputExistsError, naming
from blockmend.core.types import ReadOptions, Received
from blockmend.formats import registry
from blockmend.formats.atomic import require_writable, write_file
from blockmend.formats.raster import masks
from blockmend.formats.raster.encode import encode, require_suffix
from blockmend.formats.source import read_source
from blockmend.pipeline.api import filler, labelled
from blockmend.pipeline.batch.candidates import may_hold_picture, picture_name
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.batch.outputs import MASK, Destination, is_our_output
from blockmend.pipeline.batch.walk import Entry
from blockmend.pipeline.large_holes import WatchedFiller
from blockmend.pipeline.references import Folder, with_raw_beside
from blockmend.pipeline.result import Origin, Result


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """Turns a file into outcomes. No fault of one file gets out as an exception."""

    options: ReadOptions
    read: Callable[[bytes, ReadOptions], Iterator[Received]] = registry.read
    alone: bool = False
    """Whether this is the run's only file, so that an output in the way stops the command."""
    run: int = field(default_factory=time.time_ns)
    """Tells this run from others in the same process."""

    def __call__(self, entry: Entry) -> list[Outcome]:
        if entry.error:
            return [Outcome(entry.path, "failed", error=entry.error)]
        outcomes: list[Outcome] = []
        try:
            with naming(None):
                if not entry.named and not self._wants(entry.path):
                    return [Outcome(entry.path, "ignored")]
                outcomes.extend(self._run(entry))
        except Exception as error:
            if _hides_interrupt(error):
                raise KeyboardInterrupt from None
            if self.alone and isinstance(error, OutputExistsError):
                raise
            if self.alone and isinstance(error, ArgumentError):
                with naming(entry.path):
                    raise
            cause = _cause(error).removeprefix(f"{entry.path}: ")
            outcomes.append(Outcome(entry.path, "failed", error=cause))
        return outcomes

    def anchored(self) -> Self:
        """The same job, for a process with another current folder."""
        return self

    def _wants(self, path: Path) -> bool:
        called_picture = path.suffix.lower() in registry.PICTURE_SUFFIXES
        if not path.is_file():
            # Opening a pipe would hang. A broken link to a picture is worth a line.
            return called_picture and not path.exists()
        return called_picture or may_hold_picture(path)

    def _options_for(self, entry: Entry) -> ReadOptions:
        """In a folder, the files beside one are tried as its references."""
        options = with_raw_beside(self.options, entry.path)
        if entry.named:
            return options
        folder = Folder(entry.path.absolute().parent, self.run)
        return replace(options, lenders=(*options.lenders, folder))

    @abstractmethod
    def _run(self, entry: Entry) -> Iterator[Outcome]: ...


@dataclass(frozen=True, kw_only=True)
class CheckJob(Job):
    """Reports on each picture."""

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        for label, found in labelled(self.read(read_source(entry.path), self._options_for(entry))):
            yield _outcome(entry, label, found)


@dataclass(frozen=True, kw_only=True)
class MendJob(Job):
    """Mends each picture and saves it."""

    mirrors_masks: ClassVar[bool] = True
    """Whether a file named like our masks is copied to a mirror. A data set has its own."""

    method: str
    outputs: Destination
    masks: Destination | None = None
    force: bool = False
    companions: tuple[Path, ...] = ()
    """Inputs besides the file itself, such as a reference."""
    crop: bool = False
    with_views: bool = False
    """Whether the outcome of a damaged picture carries what a report shows of it."""

    def anchored(self) -> Self:
        outputs, masks = self.outputs.anchored(), self.masks and self.masks.anchored()
        companions = tuple(path.absolute() for path in self.companions)
        return replace(self, outputs=outputs, masks=masks, companions=companions)

    def _wants(self, path: Path) -> bool:
        mirrors = self.mirrors_masks and self.outputs.folder is not None
        is_ours = is_our_output(path) and not (mirrors and path.stem.endswith(MASK))
        return not is_ours and super()._wants(path)

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        # The usual name needs no reading, which is what makes a second run quick.
        suffix = picture_name(entry.path.name)[1].lower()
        usual = self.outputs.path(entry, (suffix,))
        if suffix in registry.PICTURE_SUFFIXES and self._is_done(usual):
            yield Outcome(entry.path, "skipped", output=usual)
            return
        origin = Origin(read_source(entry.path), entry.path, self.companions)
        for label, received in labelled(self.read(origin.data, self._options_for(entry))):
            wanted = received.without_lost_end() if self.crop else received
            yield self._mend(entry, origin, label, wanted)

    def _is_done(self, output: Path) -> bool:
        return not self.force and not self.alone and os.path.lexists(output)

    def _mend(self, entry: Entry, origin: Origin, label: str, received: Received) -> Outcome:
        damaged = received.status == "damaged"
        output = mask = None
        if damaged or not received.viewable or self.outputs.is_given:
            output = self.outputs.path(entry, received.suffixes, label)
            if self._is_done(output):
                return Outcome(entry.path, "skipped", picture=label or None, output=output)
            require_writable(output, force=self.force, inputs=origin.inputs)
        if self.masks is not None and (damaged or self.masks.file is not None):
            mask = self.masks.path(entry, (".png",), label)
        findings, invented, adjusted, views = received.findings, 0.0, 0.0, None
        fill = WatchedFiller(filler(self.method))
        if output or mask:
            result = Result(received, fill, origin)
            # The mask goes first: once the picture is there, a later run takes both for done.
            if mask:
                self._save_mask(result, mask, output, origin)
            findings = result.findings + (result.save(output, force=self.force) if output else ())
            if damaged:
                masks = result.mask, result.adjusted
                invented, adjusted = (np.count_nonzero(one) / one.size for one in masks)
            if damaged and self.with_views:
                from blockmend.pipeline.views import views_of

                # The repair is saved, and stays a success if it cannot be shown.
                with contextlib.suppress(BlockmendError, MemoryError):
                    views = views_of(origin.data, result, self.options.max_pixels)
        outcome = replace(_outcome(entry, label, received), output=output, mask=mask, views=views)
        outcome = replace(outcome, blurred=fill.met_large_hole and self.method == "auto")
        return replace(outcome, findings=findings, invented=invented, adjusted=adjusted)

    def _save_mask(self, result: Result, path: Path, output: Path | None, origin: Origin) -> None:
        with naming(path):
            if output is not None and os.path.realpath(path) == os.path.realpath(output):
                raise ArgumentError("cannot be both the picture and its mask")
            require_suffix(path.suffix)
            data, _ = encode(masks.as_raster(result.mask), path.suffix)
        # In a folder, a mask with no picture is what a killed run left behind.
        write_file(path, data, force=self.force or not self.alone, inputs=origin.inputs)


def _outcome(entry: Entry, label: str, found: Received) -> Outcome:
    known = found.status, found.format, label or None, found.findings
    return Outcome(entry.path, *known, explanation=found.explanation)


def _hides_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C during a compiled kernel can come out as the cause of a `SystemError`."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _cause(error: Exception) -> str:
    if isinstance(error, BlockmendError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    return f"a fault in blockmend, please report it: {error!r}"
