"""What passes between the readers of video, the pipeline and the methods for video."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from blockmend.core.types import Array, Bools, Finding, Floats, ReadOptions, Received, Status

UNKNOWN = 1e5
"""The doubt of a pixel of which nothing is known."""
MOST_FINDINGS = 1000


@dataclass(frozen=True)
class Neighbour:
    """A frame to fill another from."""

    pixels: Array
    """(H, W, C) on the scale 0..255, uint8 or float32."""
    doubt: Floats | None = None
    """(H, W): the squared error to expect of each pixel. None if all were received."""

    @classmethod
    def holed(cls, pixels: Array, lost: Bools) -> "Neighbour":
        """A frame whose own holes are still open."""
        return cls(pixels, lost * np.float32(UNKNOWN))


@dataclass(frozen=True)
class Shot:
    """A frame of coded video, in its own planes. Its sides are multiples of 8."""

    planes: Sequence[Array]
    """Luma, and chroma if there is any."""
    time: float
    bits: int


@dataclass(frozen=True)
class Drifting:
    """A frame in which errors of earlier fills live on. Its maps are by cells of 8x8 pixels."""

    shot: Shot
    tainted: Bools
    """Where it may be changed."""
    added: Floats
    """The lasting error that came in with this frame, in units of one fill's."""
    renewed: Bools | None = None
    """In a key frame, what arrived and so is free of all that."""


class ShotPlan(Protocol):
    """How a frame of coded video is to be filled. It is made before the frame is decoded."""

    def velocity(self) -> Floats | None:
        """For each cell, the pixels down and right that it is thought to move in a unit of time."""

    def fill(self, shot: Shot, following: Callable[[], Shot | None]) -> None:
        """In place. `following` decodes the next frame on the fill so far, and is called once."""


class VideoMethod(Protocol):
    """A method for video as a reader sees it."""

    @property
    def name(self) -> str: ...

    @property
    def looks_ahead(self) -> bool:
        """Whether it is worth waiting for later frames."""

    def fill_picture(
        self,
        image: Array,
        mask: Array,
        *,
        block: int | None = None,
        means: Array | None = None,
        preview: Array | None = None,
    ) -> Array:
        """A `Filler`, for what other frames cannot help with."""

    def fill_frame(
        self, pixels: Array, lost: Bools, previous: Neighbour | None, following: Neighbour | None
    ) -> Neighbour:
        """Fill (H, W, C) pixels on the scale 0..255, which are zero where lost."""

    def plan_shot(self, time: float, lost: Bools, others: Sequence[Shot]) -> ShotPlan:
        """Prepare to fill the lost cells of 8x8 pixels of a frame, from earlier and later ones."""

    def undo_drift(self, frames: Sequence[Drifting]) -> None:
        """Correct frames in place by the key frames among them, in the order of display."""


ChooseMethod = Callable[[], VideoMethod]
"""Asked for each damaged frame, so that a receiver that falls behind can change its answer."""


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


@dataclass(frozen=True)
class Saving:
    """Where a mended video goes, and how."""

    output: Path
    mask: Path | None = None
    force: bool = False
    inputs: Sequence[Path] = ()
    lossless: bool = False
    """Whether frames that have to be encoded anew must keep their exact pixels."""
    growing: bool = False
    """Whether the file takes its name at once, and stays playable if we are killed."""
    pipe: Writable | None = None
    """Takes the video in place of `output`."""

    @property
    def is_folder(self) -> bool:
        """Whether `output` is one, or has no ending."""
        return self.output.is_dir() or not self.output.suffix


@dataclass
class Account:
    """What was found in a stream, and what became of it."""

    frames: int = 0
    damaged: int = 0
    unchecked: int = 0
    invented: float = 0.0
    """In whole frames."""
    blocks_invented: int = 0
    """Of 8x8 pixels."""
    methods: dict[str, int] = field(default_factory=dict)
    """How many frames each filled."""
    of_frames: list[Finding] = field(default_factory=list)
    of_file: list[Finding] = field(default_factory=list)
    """Damage around the frames."""
    notes: list[Finding] = field(default_factory=list)
    """What is no damage, such as what an output cannot hold."""
    untold: int = 0

    @property
    def status(self) -> Status:
        if self.damaged or self.of_file:
            return "damaged"
        return "unchecked" if self.unchecked else "intact"

    @property
    def findings(self) -> tuple[Finding, ...]:
        total = Finding("frames", f"{self.damaged:,} of its {self.frames:,} frames are damaged")
        more = Finding("more-findings", f"{self.untold:,} more findings are not listed")
        found = [total] * bool(self.damaged) + self.of_file + self.notes + self.of_frames
        return (*found, more) if self.untold else tuple(found)

    def add_frame(self, status: Status, findings: Sequence[Finding], time: float | None) -> None:
        """Count the next frame, which is shown `time` seconds after the first."""
        listed = findings[: MOST_FINDINGS - len(self.of_frames)]
        seconds = None if time is None else round(time, 6)
        self.of_frames += [replace(one, frame=self.frames, time=seconds) for one in listed]
        self.untold += len(findings) - len(listed)
        self.frames += 1
        self.damaged += status == "damaged"
        self.unchecked += status == "unchecked"

    def add_fill(self, cells: Bools, method: str | None) -> None:
        """Count the invented cells of 8x8 pixels of a frame, and the method if one filled it."""
        count = int(np.count_nonzero(cells))
        self.blocks_invented += count
        self.invented += count / cells.size
        if method:
            self.methods[method] = self.methods.get(method, 0) + 1


class Recording(ABC):
    """A file that holds a stream of frames. It is read bit by bit, anew for each call."""

    format: str
    suffixes: tuple[str, ...]
    """File name endings of its own form; the first is the default for an output."""

    @abstractmethod
    def keeps_form(self, output: Path) -> bool:
        """Whether the name asks for its own form, or for none. A name that cannot be is refused."""

    @abstractmethod
    def check(self, options: ReadOptions, *, until_damage: bool = False) -> Account:
        """Find the damage in every frame, or only the first."""

    @abstractmethod
    def repair(self, options: ReadOptions, method: VideoMethod, saving: Saving) -> Account:
        """Write the stream with its damaged frames mended."""

    @abstractmethod
    def pictures(
        self, options: ReadOptions, method: VideoMethod
    ) -> Iterator[tuple[bytes, Received]]:
        """Each frame as a picture of its own, with its bytes if they make a file."""


def per_pixel(cells: Bools, width: int, height: int) -> Bools:
    """The mask that cells of 8x8 pixels stand for."""
    return cells.repeat(8, 1)[:, :width].repeat(8, 0)[:height]
