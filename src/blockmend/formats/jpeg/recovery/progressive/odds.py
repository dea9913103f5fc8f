"""Says where a refinement scan is likely to put its new coefficients.

They lie near those that the block and its neighbours already have. How much so is learnt from the
blocks of the scan that were read in step.
"""

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy.band_decoding import Odds
from blockmend.formats.jpeg.codec.frame import BLOCK, ZIGZAG
from blockmend.formats.jpeg.resync.params import REFINEMENT

CHUNK_BLOCKS = 1 << 14


class Contexts:
    """For each coefficient of a band, its place and how busy its surroundings are."""

    def __init__(self, before: Array, columns: int, first: int, shift: int) -> None:
        """`before` is (blocks, band), as earlier scans left it."""
        width, levels = before.shape[1], REFINEMENT.levels
        down, across = np.divmod(np.array(ZIGZAG[first : first + width], int), BLOCK)
        distances = np.hypot(down[:, None] - down, across[:, None] - across)
        weights = np.exp(-distances / REFINEMENT.reach, dtype=np.float32)
        weights /= weights.sum(0)
        sizes = np.minimum(np.abs(before) >> shift + 1, REFINEMENT.largest).astype(np.uint8)
        plane = np.pad(sizes.reshape(-1, columns, width), ((1, 1), (1, 1), (0, 0)), "edge")
        around = plane[:-2, 1:-1] + plane[2:, 1:-1] + plane[1:-1, :-2] + plane[1:-1, 2:]
        around = around.reshape(sizes.shape)
        self.places = (np.sqrt(np.arange(width)).astype(int) * levels).astype(np.uint8)
        self.chunks = [slice(at, at + CHUNK_BLOCKS) for at in range(0, len(sizes), CHUNK_BLOCKS)]
        self.free, self.index = before == 0, np.empty_like(sizes)
        floor, share = sizes.mean(0) @ weights * REFINEMENT.floor, REFINEMENT.own_share
        for chunk in self.chunks:
            busy = (sizes[chunk] * share + around[chunk] * (1 - share) / 4) @ weights + floor
            level = np.clip(-np.log2(busy + 1e-9) * REFINEMENT.levels_per_octave, 0, levels - 1)
            self.index[chunk] = self.places + level.astype(np.uint8)

    def odds(self, after: Array, trusted: Bools) -> Odds:
        """What is to be expected, given what the trusted blocks became."""
        levels = REFINEMENT.levels
        counts = np.zeros((int(self.places[-1]) // levels + 1, levels, 2))
        for chunk in self.chunks:
            events = 2 * self.index[chunk].astype(np.int16) + (after[chunk] != 0)
            events = events[self.free[chunk] & trusted[chunk, None]]
            counts += np.bincount(events, minlength=counts.size).reshape(counts.shape)
        busy = 2 ** (-(np.arange(levels) + 0.5) / REFINEMENT.levels_per_octave)
        usual = REFINEMENT.usual_odds * busy**REFINEMENT.usual_power
        chance = usual / (1 + usual)
        for seen in (counts.sum(0), counts):
            weight = REFINEMENT.prior_weight / chance
            chance = (seen[..., 1] + weight * chance) / (seen.sum(-1) + weight)
        new, moods = np.log(chance / (1 - chance)).ravel(), np.array(REFINEMENT.moods)
        stays = -np.logaddexp(0, new + moods[:, None]).astype(np.float32)
        none = [np.einsum("mbk,bk->bm", stays[:, self.index[c]], self.free[c]) for c in self.chunks]
        return Odds(
            np.ascontiguousarray(np.vstack(none)), self.index, new, moods, REFINEMENT.mood_change
        )
