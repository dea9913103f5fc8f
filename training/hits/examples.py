"""Pairs of blocks: one as it was coded, and the same after a flipped bit that broke no syntax."""

import io

import numpy as np
from PIL import Image

from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery import examine
from blockmend.formats.jpeg.resync.model import hits
from blockmend.formats.jpeg.resync.model.scan import Evidence

SIDE = 384
QUALITIES = (40, 60, 70, 75, 80, 85, 85, 90, 90, 92, 95, 95, 98)
# A change of fewer levels than this, as a root mean square over the block, does not show.
VISIBLE_LEVELS = 4.0
# Beside a gap, a block has no neighbour on that side.
ABSENT_SHARE = 0.03
FLIPS_PER_MCU = 3


def pairs(rng: np.random.Generator, picture: np.ndarray) -> np.ndarray:
    """(pairs, 2, features) from one crop of a picture: the true block, then the hit one."""
    structure = parse(Markers(_coded(rng, picture)))
    evidence = examine.as_it_stands(structure, structure.scans[0]).evidence
    mcus, flipped = _flipped(rng, evidence)
    grid, true = evidence.coding.grid, evidence.blocks.astype(np.float32)
    found = []
    for channel, steps in enumerate(evidence.steps):
        slots = grid.slots(channel)
        change = (flipped[:, slots] - true[mcus][:, slots]) * steps
        shows = np.linalg.norm(change[..., 1:], axis=-1) / 8 > VISIBLE_LEVELS
        which, down, across = np.nonzero(shows)
        y = mcus[which] // grid.columns * len(slots) + down
        x = mcus[which] % grid.columns * slots.shape[1] + across
        plane = true[:, slots].reshape(grid.rows, grid.columns, *slots.shape, -1).swapaxes(1, 2)
        plane = plane.reshape(grid.rows * len(slots), -1, true.shape[2])
        places = np.stack([y, x]) + np.array(hits.SIDES)[..., None]
        inside = np.clip(places, 0, np.array(plane.shape[:2])[:, None] - 1)
        present = (places == inside).all(1) & (rng.random((4, len(y))) > ABSENT_SHARE)
        context = plane[inside[:, 0], inside[:, 1]], present, steps, evidence.chroma[channel]
        hit = flipped[which, slots[down, across]].astype(np.float32)
        hit[:, 0] = plane[y, x, 0]
        found.append(np.stack([hits.features(own, *context) for own in (plane[y, x], hit)], 1))
    return np.concatenate(found)


def _coded(rng: np.random.Generator, picture: np.ndarray) -> bytes:
    top, left = (rng.integers(max(size - SIDE, 0) + 1) for size in picture.shape[:2])
    crop = np.rot90(picture[top : top + SIDE, left : left + SIDE], rng.integers(4))
    crop = crop[:: rng.choice([1, -1]), :, rng.permutation(3) if rng.random() < 0.3 else slice(3)]
    file = io.BytesIO()
    options = {"quality": int(rng.choice(QUALITIES)), "subsampling": int(rng.choice([0, 1, 2, 2]))}
    Image.fromarray(crop).save(file, "JPEG", optimize=rng.random() < 0.5, **options)
    return file.getvalue()


def _flipped(rng: np.random.Generator, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """MCUs that still end where they should after a flip, and their blocks then."""
    spans, found = evidence.sequence.spans, []
    for _ in range(FLIPS_PER_MCU):
        bits = rng.integers(spans[-1, 1], size=len(spans))
        mcus, first = np.unique(np.searchsorted(spans[:, 1], bits, "right"), return_index=True)
        words = evidence.stream.words.copy()
        np.bitwise_xor.at(words, bits[first] // 32, (1 << 31 - bits[first] % 32).astype(np.uint32))
        starts, stops = spans[mcus].T
        due = np.ones_like(mcus)
        read = sequence.decode(words, starts, stops, due, evidence.coding, stop_when_due=True)
        mcus = mcus[np.diff(read.firsts) == 1]
        in_step = (read.spans[:, 1] == spans[mcus, 1]) & ~read.faulty
        found.append((mcus[in_step], read.blocks[in_step]))
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))
