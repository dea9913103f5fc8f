"""One picture's compressed data, spread over its chunks."""

import contextlib
import itertools
import zlib
from dataclasses import dataclass, field

import imagecodecs
import numpy as np

from blockmend.core.types import Array
from blockmend.formats.lossless.remains import DEFLATE_RATIO
from blockmend.formats.png.chunks import Chunk, State
from blockmend.formats.png.layout import Layout

HIGHEST_FILTER = 4
_SEQUENCE_BYTES = 4


@dataclass
class Coded:
    """The picture, or one frame of an animation."""

    layout: Layout
    chunks: list[Chunk] = field(default_factory=list)

    def pieces(self) -> list[bytes]:
        return [one.body[_SEQUENCE_BYTES * (one.name == b"fdAT") :] for one in self.chunks]

    @property
    def data(self) -> bytes:
        return b"".join(self.pieces())

    def spans(self, state: State) -> list[tuple[int, int]]:
        """Where in `data` the chunks in that state lie."""
        edges = itertools.pairwise(itertools.accumulate(map(len, self.pieces()), initial=0))
        return [span for span, one in zip(edges, self.chunks, strict=True) if one.state is state]

    def in_file(self, byte: int) -> int | None:
        for piece, chunk in zip(self.pieces(), self.chunks, strict=True):
            if byte <= len(piece):
                return chunk.start + len(chunk.body) - len(piece) + byte
            byte -= len(piece)
        return None

    def is_sound(self) -> bool:
        data, size = self.data, self.layout.size
        if size > DEFLATE_RATIO * len(data):
            return False
        raw = b""
        try:
            raw = bytes(imagecodecs.deflate_decode(data, out=size))
        except imagecodecs.DeflateError:
            # Readers bear with data to spare and a missing Adler-32, and the chunks vouch for it.
            with contextlib.suppress(zlib.error):
                if all(chunk.is_whole for chunk in self.chunks):
                    raw = zlib.decompressobj().decompress(data, size)
        return len(raw) == size and self.has_filters(np.frombuffer(raw, np.uint8))

    def has_filters(self, raw: Array) -> bool:
        return all(one.rows_in(raw)[:, 0].max() <= HIGHEST_FILTER for one in self.layout.passes)
