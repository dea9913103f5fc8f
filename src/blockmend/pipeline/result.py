"""What `check` and `repair` hand back."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blockmend.core.errors import naming
from blockmend.core.types import Array, Bools, Filler, Finding, Received, Status
from blockmend.formats.atomic import require_writable, write_file
from blockmend.formats.raster.encode import JPEG_SUFFIXES, encode
from blockmend.formats.raster.picture import Raster
from blockmend.formats.registry import PICTURE_SUFFIXES

# These name other formats, so a JPEG under such a name would mislead.
UNWRITTEN_SUFFIXES = frozenset((".jxl", ".pdf", ".psd", ".svg"))


@dataclass(frozen=True)
class Verdict:
    """The state of a file."""

    status: Status
    findings: tuple[Finding, ...]
    format: str


@dataclass(frozen=True)
class Origin:
    """The file that a picture was read from."""

    data: bytes
    path: Path | None = None
    companions: tuple[Path, ...] = ()
    """Further inputs, which saving must not replace either."""

    @property
    def inputs(self) -> tuple[Path, ...]:
        paths = self.companions if self.path is None else (self.path, *self.companions)
        return tuple(path.absolute() for path in paths)


class Result:
    """A repaired picture.

    Attributes
    ----------
    status : str
        Of the input: "intact", "damaged", or "unchecked" (a known kind that cannot be verified).
    findings : tuple of Finding
        What was wrong, where, and what was done about it.
    format : str
        Of the input, such as "jpeg".
    label : str
        Tells the pictures of one capture apart; empty for a plain picture file.
    """

    def __init__(self, received: Received, fill: Filler, origin: Origin) -> None:
        self._mended = received.mend(fill)
        self._name, self._inputs, self._suffixes = origin.path, origin.inputs, received.suffixes
        unchanged = received.viewable and received.status != "damaged"
        self._original = origin.data if unchanged else None
        self.status: Status = received.status
        self.findings = (*received.findings, *self._mended.findings)
        self.format, self.label = received.format, received.label
        self.metadata = self._mended.metadata

    @functools.cached_property
    def image(self) -> Array:
        """The pixels, (H, W) or (H, W, C), before any EXIF rotation."""
        with naming(self._name):
            return self._mended.image()

    @functools.cached_property
    def mask(self) -> Bools:
        """(H, W), true where pixels were invented."""
        with naming(self._name):
            return self._mended.mask()

    @functools.cached_property
    def adjusted(self) -> Bools:
        """(H, W), true where pixels survived but were moved or given another DC offset."""
        if self._mended.adjusted is None:
            return np.zeros_like(self.mask)
        return self._mended.adjusted()

    @property
    def raster(self) -> Raster:
        """The pixels, with what it takes to show or save them."""
        return Raster(self.image, self.metadata, self._mended.cmyk, self._mended.bits)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> tuple[Finding, ...]:
        """Write the picture in the format that the name's ending asks for.

        In the input's own format an undamaged file is copied byte for byte. An existing file is
        replaced only with `force`, and an input never. Returns findings on what the format
        could not hold.
        """
        target = Path(path)
        require_writable(target, force=force, inputs=self._inputs)
        with naming(target):
            data, findings = self.encoded(target.suffix.lower())
        write_file(target, data, force=force, inputs=self._inputs)
        return findings

    def encoded(self, suffix: str) -> tuple[bytes, tuple[Finding, ...]]:
        """The bytes and the findings of `save`, for a name with this ending."""
        mended = self._mended
        if suffix not in PICTURE_SUFFIXES | UNWRITTEN_SUFFIXES:
            suffix = self._suffixes[0]
        if suffix in self._suffixes and self._original is not None:
            return self._original, ()
        if suffix in self._suffixes and mended.encode is not None:
            return mended.encode(), ()
        if suffix in JPEG_SUFFIXES and mended.jpeg is not None:
            return mended.jpeg(), ()
        data, findings = encode(self.raster, suffix)
        problem = f"it has further pages or frames, which only {self._suffixes[0]} keeps"
        return data, (
            *findings,
            *[Finding("not-kept", problem, "saved the first")] * mended.has_more,
        )

    def __repr__(self) -> str:
        return f"<Result: {self.format}, {self.status}, {len(self.findings)} findings>"
