"""A picture of plain pixels together with the places that are to be filled."""

from dataclasses import replace

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Bools, Filler, Finding, Mended, Received
from blockmend.formats.raster.encode import JPEG_SUFFIXES
from blockmend.formats.raster.picture import Raster
from blockmend.formats.raster.reader import SUFFIXES

_OWN_SUFFIXES = SUFFIXES | {"jpeg": JPEG_SUFFIXES}


class Holed(Received):
    """`lost` is (H, W), or (H, W, C) over the colour channels. Alpha is kept unless `opaque`."""

    def __init__(
        self, raster: Raster, lost: Bools, findings: tuple[Finding, ...], *, opaque: bool = False
    ) -> None:
        if raster.animated:
            raise UnreadableError("it holds several frames or pages; save the one to fill alone")
        self._raster, self._opaque = raster, opaque
        self._lost = lost.reshape(*lost.shape[:2], -1)
        self.format, self.findings = raster.format, findings
        self.status = "damaged" if lost.any() else "intact"
        # Only PNG and TIFF hold whatever was read. With nothing to fill, any file can be copied.
        self.viewable = raster.format in (("png", "tiff") if lost.any() else _OWN_SUFFIXES)
        lossless = "tiff" if raster.cmyk else "png"
        self.suffixes = _OWN_SUFFIXES[raster.format if self.viewable else lossless]

    def mend(self, fill: Filler) -> Mended:
        raster = replace(self._raster, pixels=self._raster.pixels.copy())
        invented = np.asarray(self._lost.any(axis=2))
        if invented.any():
            from blockmend.formats.raster.alignment import fill_aligned  # It imports SciPy.

            filled = fill_aligned(raster.colours, self._lost, fill)
            raster.colours[...] = filled.clip(max=raster.white) if raster.bits else filled
        if self._opaque:
            raster.pixels[invented, -1] = raster.white
        return Mended(
            image=lambda: raster.pixels,
            mask=lambda: invented,
            metadata=raster.metadata,
            cmyk=raster.cmyk,
            bits=raster.bits,
        )


def described(lost: Bools, kind: str, cause: str) -> tuple[Finding, ...]:
    """A finding that sums up an (H, W) mask, as "N pixels `cause`"; none if it is empty."""
    rows = np.flatnonzero(lost.any(axis=1))
    if not rows.size:
        return ()
    problem = f"{np.count_nonzero(lost):,} pixels {cause}"
    return (Finding(kind, problem, "filled", rows=(int(rows[0]), int(rows[-1]))),)
