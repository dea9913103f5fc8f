"""A harmed part, and what is left of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.parts.part import Loss


@dataclass(frozen=True)
class Harm:
    """Arrays have the shape of the part's box."""

    loss: Loss
    """The pixels to fill."""
    pixels: Array | None = None
    """(h, w, channels); None if nothing is left."""
    rough: Bools | None = None
    """Lost pixels that hold an estimate."""
    marked: Bools | None = None
    """Pixels that are not to be filled, but may not be the original's."""
    adjusted: Bools | None = None
    data: bytes | None = None
    """The part's new bytes, if they need no filling."""
    finish: Callable[[Filler], "Harm"] | None = None
    """For a part that another reader mends: gives the real harm, with `data`."""

    @property
    def shown(self) -> Loss:
        """With all that the mask shows."""
        if self.marked is None:
            return self.loss
        return replace(self.loss, lost=np.logical_or(self.loss.lost, self.marked))


@dataclass(frozen=True)
class Fate:
    """What the file's layout tells of a harmed part's bytes."""

    data: bytes
    """With zeros for a start that is missing."""
    missing: int = 0
    """Bytes that it lacks; negative if it has too many."""
    is_cut_off: bool = False
    """Whether its bytes stop short, at the end of the file or at a gap."""
    has_end: bool = True
    """False where its bytes may run on into those of another part."""

    @property
    def words(self) -> tuple[str, str]:
        """The kind of the finding, and the cause."""
        if self.is_cut_off and not self.missing:
            return "truncated", "the file ends early"
        if self.missing:
            added = self.missing < 0
            return ("inserted", "bytes were added") if added else ("missing", "bytes are missing")
        return "corrupt", "the data is damaged"
