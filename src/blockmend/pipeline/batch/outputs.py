"""Decides what outputs are called and where they go."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from blockmend.core.errors import ArgumentError
from blockmend.pipeline.batch.candidates import picture_name
from blockmend.pipeline.batch.walk import Entry, is_folder

REPAIRED = ".repaired"
MASK = ".mask"


def is_our_output(path: Path) -> bool:
    """Whether the name is one that we give."""
    return path.stem.endswith((REPAIRED, MASK))


@dataclass(frozen=True)
class Destination:
    """One file, a folder that mirrors the inputs, or (with neither) the place of each input."""

    tag: str
    """Goes before the ending of a name that we make up."""
    file: Path | None = None
    folder: Path | None = None
    base: Path = Path()
    """The folder that `folder` mirrors."""
    barred: tuple[Path, ...] = ()
    """Input folders inside `folder`, where no output may land."""

    @classmethod
    def of(cls, given: str | None, inputs: Sequence[Path], tag: str) -> "Destination":
        """What `-o` or `--mask-out` means for these inputs."""
        if given is None:
            return cls(tag)
        if given == "-":
            raise ArgumentError("only `receive` writes to standard output; give a file's name")
        place = Path(given)
        one_file = len(inputs) == 1 and not is_folder(inputs[0])
        if one_file and not is_folder(place) and not given.endswith(("/", os.sep)):
            return cls(tag, file=place)
        if os.path.lexists(place) and not is_folder(place):
            raise ArgumentError(f"{place}: is a file, but these inputs need a folder")
        tops = [_absolute(path if is_folder(path) else path.parent) for path in inputs]
        try:
            base = Path(os.path.commonpath(tops))
        except ValueError:
            raise ArgumentError(f"{place}: cannot mirror inputs on several drives") from None
        real = Path(os.path.realpath(place))
        if real == base.resolve():
            return cls(tag)
        barred = tuple(top for top in {top.resolve() for top in tops} if top.is_relative_to(real))
        return cls("" if tag == REPAIRED else tag, folder=place, base=base, barred=barred)

    @property
    def is_given(self) -> bool:
        return self.file is not None or self.folder is not None

    def anchored(self) -> "Destination":
        """The same places, for a process with another current folder."""
        file, folder = (place and place.absolute() for place in (self.file, self.folder))
        return replace(self, file=file, folder=folder)

    def path(self, entry: Entry, suffixes: Sequence[str], label: str = "") -> Path:
        """The output for an input's picture, ending in one of `suffixes` unless a file is named."""
        part = f".{label}" if label else ""
        if self.file is not None:
            return self.file.with_stem(self.file.stem + part)
        source = entry.path
        stem, suffix = picture_name(source.name)
        if source.suffix.lower() in suffixes:
            stem, suffix = source.stem, source.suffix
        elif entry.shares_stem or suffix.lower() not in suffixes:
            stem, suffix = source.name if entry.shares_stem else stem, suffixes[0]
        name = f"{stem}{part}{self.tag}{suffix}"
        if self.folder is None:
            return source.with_name(name)
        target = self.folder / _absolute(source.parent).relative_to(self.base) / name
        if any(Path(os.path.realpath(target.parent)).is_relative_to(top) for top in self.barred):
            raise ArgumentError(f"its output {target} would lie among the inputs")
        return target


def _absolute(path: Path) -> Path:
    # Unlike resolve(), this keeps a linked folder under the name it has in the tree.
    return Path(os.path.abspath(path))  # noqa: PTH100
