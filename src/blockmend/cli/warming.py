"""A process that compiles what a repair needs last, while the first run compiles the rest."""

import numpy as np

from blockmend.concealment.rays import COLOURS, cast_rays
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, Component, Frame
from blockmend.formats.jpeg.codec.picture import Picture


def compile_filling() -> None:
    """The slowest to compile go first. The run then finds them in the cache."""
    cast_rays(np.zeros((BLOCK, BLOCK, COLOURS), np.float32), np.eye(BLOCK, dtype=bool)[..., None])
    frame = Frame(BLOCK, BLOCK, (Component(1, 1, 1, 0),))
    encode(Picture.blank(frame, (np.ones(COEFFICIENTS, int),)))


if __name__ == "__main__":
    compile_filling()
