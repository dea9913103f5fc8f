"""What H.264 and HEVC have in common, for those who need not tell them apart."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from blockmend.core.limits import require_pixels
from blockmend.core.types import Bools, Floats

# Pixels across and down that a chroma sample covers, by the chroma format.
CHROMA_STEPS = ((1, 1), (2, 2), (2, 1), (1, 1))
LARGEST_SIDE = 16888


@dataclass(frozen=True)
class Layout:
    """What a sequence parameter set says about its pictures."""

    width: int
    height: int
    """As coded, before cropping."""
    shown: tuple[int, int, int, int]
    """Left, top, width and height."""
    block: tuple[int, int]
    """Width and height of what slices are made of: macroblocks, pairs of them, or CTBs."""
    chroma_format: int
    bits: int
    order_bits: int
    """Those of a picture's place in the order of display that its slices state."""
    may_reorder: bool
    interlaced: bool = False

    @cached_property
    def grid(self) -> tuple[int, int]:
        """Rows and columns of blocks."""
        return -(-self.height // self.block[1]), -(-self.width // self.block[0])

    @property
    def may_be_zero(self) -> bool:
        """Whether black may be zero in every plane, as in grey and in RGB."""
        return self.chroma_format in (0, 3)

    @property
    def blocks(self) -> int:
        return self.grid[0] * self.grid[1]


@dataclass
class Slice:
    """A slice, or in HEVC a segment of one, and what its header says."""

    nal: bytes
    layout: Layout
    address: int
    """Of its first block, in the order of decoding."""
    picture: tuple[int, ...]
    """The same in all slices of a picture; empty in one that depends on the slice before."""
    kind: str = "I"
    """"I", "P" or "B"."""
    order: int = 0
    """The low bits of the picture order count."""
    quantiser: int = 0
    is_idr: bool = False
    """Whether no later picture refers to an earlier one, and counting starts again."""
    is_entry: bool = False
    """Whether decoding can start here."""
    is_reference: bool = True
    is_field: bool = False
    needs_earlier: bool = False
    """Whether it follows an entry but refers to pictures before that (RASL)."""
    ends_counting: bool = False
    """Whether counting starts again after it (H.264's memory operation 5)."""
    number: tuple[int, int] | None = None
    """H.264's count of reference pictures, and the number at which that wraps."""
    may_skip_numbers: bool = False
    references: tuple[tuple[int, bool], ...] = ()
    """HEVC's pictures to keep: how far off each is in order, and whether this one uses it."""
    scan: tuple[int, ...] | None = None
    """With tiles, the place in the picture of the block at each address."""
    entries: tuple[int, ...] = ()
    """Where in `nal` each of HEVC's wavefront rows or tiles starts, after the first."""
    own: Any = None
    """What only its `Syntax` understands."""
    doubtful: bool = False
    """Whether data was lost right after it, which may have been its own end."""


@dataclass(frozen=True)
class StandIn:
    """A picture to make the decoder set aside a buffer for one that was lost."""

    order: int
    number: int = 0
    is_idr: bool = False
    is_reference: bool = True
    is_brief: bool = False
    """Whether one block will do, as nothing but the buffer is wanted."""
    keeps: tuple[int, ...] = ()
    """For HEVC: how far off in order the pictures are that must stay in the decoder."""
    model: Slice | None = None
    """For H.264: of an earlier picture in the same role, which shows what references to drop."""


OPENING = StandIn(0, is_idr=True, is_brief=True)
"""The least that a decoder can start with."""


class Syntax(ABC):
    """Reads a stream's headers, and remembers its parameter sets."""

    name: str
    """FFmpeg's for the codec."""
    usual_order_step: int
    keeps_motion = False
    """Whether the slices that it writes carry the motion that they are given."""

    def __init__(self, max_pixels: int) -> None:
        self._max_pixels = max_pixels
        self._sets: dict[tuple[int, int], bytes] = {}
        self.sets: tuple[bytes, ...] = ()
        """The parameter sets that hold now. It is replaced when one changes."""

    @abstractmethod
    def read(self, nal: bytes) -> Slice | None:
        """Take in a unit, and give it if it is a slice. Nonsense raises a `HeaderError`."""

    @abstractmethod
    def is_slice(self, nal: bytes) -> bool: ...

    @abstractmethod
    def is_set(self, nal: bytes) -> bool: ...

    @abstractmethod
    def is_delimiter(self, nal: bytes) -> bool: ...

    @abstractmethod
    def stand_in(self, wanted: StandIn, like: Slice, motion: Floats | None = None) -> list[bytes]:
        """Units for a picture of the sequence of `like`. Their pixels mean nothing.

        `motion` says for each 8x8 pixels how far down and right they lie in the first reference.
        """

    def for_decoder(self, nal: bytes) -> bytes:
        """A parameter set as our decoders get it."""
        return nal

    def completed(
        self, slices: list[Slice], nals: list[bytes], lost: Bools, motion: Floats | None = None
    ) -> list[bytes]:
        """`nals`, one for each slice, with what a decoder needs for the blocks that are lost."""
        return nals

    def spliced(self, nals: Iterable[bytes]) -> list[bytes] | None:
        """An entry that is no IDR picture, changed so that it can follow another stream."""
        return None

    def _keep(self, kind: int, number: int, nal: bytes) -> None:
        if self._sets.get((kind, number)) != nal:
            self._sets[kind, number] = nal
            self.sets = tuple(self._sets[key] for key in sorted(self._sets))

    def _admit(self, layout: Layout) -> None:
        require_pixels(*layout.shown[2:], self._max_pixels)
        # Cropping is no way around the limit.
        require_pixels(max(layout.width - 64, 0), max(layout.height - 64, 0), self._max_pixels)
