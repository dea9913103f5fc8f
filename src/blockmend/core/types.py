"""What passes between readers, the pipeline and callers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from blockmend.core.arrangement import Arrangement, Board
from blockmend.core.limits import MAX_PIXELS

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float32]
Status = Literal["intact", "damaged", "unchecked"]


@dataclass(frozen=True)
class Finding:
    """One thing that was wrong with a file, where, and what a repair does about it."""

    kind: str
    """A stable name for programs, such as "truncated"."""
    problem: str
    """What was wrong, in plain words."""
    action: str = ""
    """What a repair does about it; empty when there is nothing to do."""
    byte: int | None = None
    """Offset in the file."""
    rows: tuple[int, int] | None = None
    """First and last row of pixels concerned, before any EXIF rotation."""
    picture: str | None = None
    """Which picture, where findings of several are listed together."""
    frame: int | None = None
    """Of a video, counted from 0 in the order of display."""
    time: float | None = None
    """Seconds from a video's first frame, if it has timing."""

    def __str__(self) -> str:
        places = []
        if self.picture is not None:
            places.append(f"picture {self.picture}")
        if self.frame is not None:
            when = "" if self.time is None else f" ({self.time:.3f} s)"
            places.append(f"frame {self.frame}{when}")
        if self.byte is not None:
            places.append(f"byte {self.byte}")
        if self.rows is not None:
            places.append(f"rows {self.rows[0]}-{self.rows[1]}")
        where = f"{', '.join(places)}: " if places else ""
        return where + self.problem + (f"; {self.action}" if self.action else "")


@dataclass(frozen=True)
class ReadOptions:
    """What a caller may tell a reader besides the file's bytes."""

    max_pixels: int = MAX_PIXELS
    reference: bytes | None = None
    """An intact picture from the same camera, to borrow a header from."""
    copies: tuple[bytes, ...] = ()
    """Other damaged copies of the same file."""
    lenders: tuple[Callable[[], Iterable[tuple[str, bytes]]], ...] = ()
    """Each gives the names and headers of more pictures to try as references, if called."""
    tidy: bool = False
    """Whether a whole picture that strict decoders refuse is to be saved as a standard file."""
    explain: bool = False
    """Whether to fill in `Received.explanation`."""
    width: int | None = None
    """In pixels, for a JPEG whose header is lost, in place of what its data suggests."""
    beside: Callable[[], bytes] = bytes
    """Gives the JPEG in a raw file of the same name, if called and if there is one."""


class Filler(Protocol):
    """A concealment method as a reader sees it: `blockmend.conceal` with the method chosen."""

    def __call__(
        self,
        image: Array,
        mask: Array,
        *,
        block: int | None = None,
        means: Array | None = None,
        preview: Array | None = None,
    ) -> Array: ...


@dataclass(frozen=True)
class Metadata:
    """What goes along when a picture is saved as pixels."""

    exif: bytes | None = None
    """From the TIFF header on, without JPEG's "Exif" prefix."""
    icc_profile: bytes | None = None
    xmp: bytes | None = None
    text: dict[str, str] = field(default_factory=dict)
    dpi: tuple[float, float] | None = None
    """Pixels an inch, across and down."""


@dataclass(frozen=True)
class Mended:
    """A whole picture. Its parts are functions, so that only those asked for take memory."""

    image: Callable[[], Array]
    mask: Callable[[], Bools]
    """(H, W), true where pixels were invented."""
    encode: Callable[[], bytes] | None = None
    """The file in the format that `Received.suffixes` names; None to save it as pixels."""
    metadata: Metadata = field(default_factory=Metadata)
    cmyk: bool = False
    """Whether four channels are inks, and not RGB with alpha."""
    bits: int | None = None
    """Bits a sample, when fewer than the array's type holds."""
    findings: tuple[Finding, ...] = ()
    """What only came to light while mending."""
    adjusted: Callable[[], Bools] | None = None
    """(H, W), true where pixels survived but were moved or given another DC offset."""
    jpeg: Callable[[], bytes] | None = None
    """A JPEG of `image` that the input holds, to be saved in place of a new one."""
    has_more: bool = False
    """Whether the file has further pages or frames, which `image` leaves out."""


class Received(ABC):
    """One picture as a reader found it: what survived, in its place, and what did not."""

    format: str
    """Such as "jpeg"."""
    suffixes: tuple[str, ...]
    """File name endings that `Mended.encode` suits; the first is the default for an output."""
    status: Status
    findings: tuple[Finding, ...]
    label: str = ""
    """Tells the pictures of one file apart; letters, digits and dashes. Numbers serve if empty."""
    viewable: bool = True
    """False when the input is no picture file itself, so that even an intact one needs saving."""
    explanation: tuple[str, ...] = ()
    """Lines that say what the reader decided, and on what evidence."""

    @abstractmethod
    def mend(self, fill: Filler) -> Mended:
        """Complete the picture, calling `fill` for what is gone."""

    def without_lost_end(self) -> "Received":
        """The picture less the rows at its bottom that are gone, where the format can drop them."""
        return self

    def board(self) -> Board | None:
        """Its blocks, where the format lets a person move them. Ask before `mend`."""
        return None

    def rearranged(self, arrangement: Arrangement, sketch: bool) -> "Received":
        """A copy with the blocks of its `board` in new places. A `sketch` is filled roughly."""
        raise NotImplementedError
