"""The one form in which every method gets its work."""

from dataclasses import dataclass

from blockmend.core.types import Array, Bools, Floats


@dataclass(frozen=True)
class Damaged:
    """A picture with holes. Arrays are C-contiguous, and the method may overwrite them."""

    pixels: Floats
    """(H, W, C), scaled to 0..255, and zero where lost."""
    lost: Bools
    """(H, W, 1) when all channels lost the same pixels, else (H, W, C). Never all or none."""
    block: int
    """The side of the block grid: 8 or 16."""
    means: Floats | None = None
    """(block rows, block columns, C) on the scale of `pixels`; NaN where not known."""
    labels: Bools | None = None
    """(block rows, block columns, C): true where the sender says texture."""
    backdrop: Array | None = None
    """(H, W, C): the enlarged preview. `pixels` then holds mid-grey plus what the preview lacks."""
