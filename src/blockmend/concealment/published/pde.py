"""Inpainting by carrying smoothness along level lines.

M. Bertalmio, G. Sapiro, V. Caselles and C. Ballester, "Image inpainting", 2000.

The tiles that hold a loss are laid side by side in one strip, each with a halo, so that a step is
a few long loops that vectorise. After each step the halos are copied afresh from their owners.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import covering_blocks
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.concealment.published.holes import GUIDES_FOR_INPAINTING, Holes, run
from blockmend.concealment.scale import WHITE
from blockmend.core.checks import number, whole
from blockmend.core.kernel import float_kernel, kernel
from blockmend.core.types import Array, Bools, Floats

TILE, HALO = 8, 2
SPAN = TILE + 2 * HALO
EPSILON = np.float32(1e-10)
ZERO, HALF, ONE, TWO, FOUR = (np.float32(value) for value in (0, 0.5, 1, 2, 4))


@dataclass(frozen=True)
class Schedule:
    """How long the equation runs: each cycle is some steps of transport, then of diffusion."""

    cycles: int = 40
    transport_steps: int = 15
    diffusion_steps: int = 2
    time_step: float = 0.1

    def __post_init__(self) -> None:
        for name in ("cycles", "transport_steps", "diffusion_steps"):
            whole(name, getattr(self, name))
        number("time_step", self.time_step, 0, 1)


def fill(
    damaged: Damaged,
    *,
    cycles: int = Schedule.cycles,
    transport_steps: int = Schedule.transport_steps,
    diffusion_steps: int = Schedule.diffusion_steps,
    time_step: float = Schedule.time_step,
    guide: str = "regression",
) -> Floats:
    """Evolve the holes from a harmonic fill until the Laplacian is steady along level lines."""
    schedule = Schedule(cycles, transport_steps, diffusion_steps, time_step)

    def method(holes: Holes) -> None:
        if not holes.primed:
            fill_harmonic(holes.pixels, holes.lost)
        inpaint(holes.pixels, holes.lost, schedule)

    return run(damaged, method, guide, GUIDES_FOR_INPAINTING)


def inpaint(pixels: Floats, lost: Bools, schedule: Schedule) -> None:
    """Evolve the lost pixels in place, from what they hold. The sides are multiples of 8."""
    rows, columns = np.nonzero(covering_blocks(lost, TILE))
    if not len(rows):
        return
    reach = np.arange(-HALO, TILE + HALO)
    ys = np.clip(reach[:, None, None] + TILE * rows[:, None], 0, lost.shape[0] - 1)
    xs = np.clip(reach + TILE * columns[:, None], 0, lost.shape[1] - 1)
    origin = (ys * lost.shape[1] + xs).reshape(SPAN, -1)
    inner = (reach >= 0) & (reach < TILE)
    changing = lost.ravel()[origin]
    owned = changing & inner[:, None] & np.tile(inner, len(rows))
    owners, copies = np.flatnonzero(owned), np.flatnonzero(changing & ~owned)
    owners = owners[np.argsort(origin.flat[owners])]
    places = origin.flat[owners]
    sources = owners[np.searchsorted(places, origin.flat[copies])]
    rate = owned * np.float32(schedule.time_step)
    steps = int(schedule.cycles), int(schedule.transport_steps), int(schedule.diffusion_steps)
    for plane in pixels.reshape(-1, pixels.shape[2]).T:
        # The update is quadratic in intensity, and is stable only on a scale of 0..1.
        strip = _evolve(plane[origin] / np.float32(WHITE), rate, copies, sources, *steps)
        plane[places] = strip.flat[owners] * np.float32(WHITE)


@kernel
def _evolve(
    now: Floats,
    rate: Floats,
    copies: Array,
    sources: Array,
    cycles: int,
    transport_steps: int,
    diffusion_steps: int,
) -> Floats:
    width = now.shape[1]
    image, rates = now.ravel(), rate.ravel()
    following, laplacian = image.copy(), np.zeros_like(image)
    for _ in range(cycles):
        for step in range(transport_steps + diffusion_steps):
            if step < transport_steps:
                _laplacian(image, laplacian, width)
                _transport(image, laplacian, rates, following, width)
            else:
                _diffuse(image, rates, following, width)
            for k in range(len(copies)):
                following[copies[k]] = following[sources[k]]
            image, following = following, image
    return image.reshape(now.shape)


@float_kernel
def _laplacian(image: Floats, out: Floats, width: int) -> None:
    up, down, result = image, image[2 * width :], out[width:]
    left, centre, right = image[width - 1 :], image[width:], image[width + 1 :]
    for k in range((SPAN - 2) * width):
        result[k] = up[k] + down[k] + left[k] + right[k] - FOUR * centre[k]


@float_kernel
def _transport(image: Floats, laplacian: Floats, rates: Floats, out: Floats, width: int) -> None:
    at = HALO * width
    up, down, centre = image[at - width :], image[at + width :], image[at:]
    left, right, rate, result = image[at - 1 :], image[at + 1 :], rates[at:], out[at:]
    lap_up, lap_down = laplacian[at - width :], laplacian[at + width :]
    lap_left, lap_right = laplacian[at - 1 :], laplacian[at + 1 :]
    for k in range(TILE * width):
        dx, dy = HALF * (right[k] - left[k]), HALF * (down[k] - up[k])
        along = (lap_down[k] - lap_up[k]) * dx - (lap_right[k] - lap_left[k]) * dy
        # The slope limiter: only neighbours on the side toward which the pixel moves count.
        sign = ONE if along > ZERO else -ONE
        a, b = max(sign * (left[k] - centre[k]), ZERO), max(sign * (right[k] - centre[k]), ZERO)
        c, d = max(sign * (up[k] - centre[k]), ZERO), max(sign * (down[k] - centre[k]), ZERO)
        ratio = (a * a + b * b + c * c + d * d) / (dx * dx + dy * dy + EPSILON)
        result[k] = min(max(centre[k] + rate[k] * along * np.sqrt(ratio), ZERO), ONE)


@float_kernel
def _diffuse(image: Floats, rates: Floats, out: Floats, width: int) -> None:
    at = HALO * width
    up, down, centre = image[at - width :], image[at + width :], image[at:]
    left, right, rate, result = image[at - 1 :], image[at + 1 :], rates[at:], out[at:]
    up_left, up_right = image[at - width - 1 :], image[at - width + 1 :]
    down_left, down_right = image[at + width - 1 :], image[at + width + 1 :]
    for k in range(TILE * width):
        dx, dy = HALF * (right[k] - left[k]), HALF * (down[k] - up[k])
        dxx, dyy = left[k] + right[k] - TWO * centre[k], up[k] + down[k] - TWO * centre[k]
        dxy = (down_right[k] - down_left[k] - up_right[k] + up_left[k]) / FOUR
        bend = dxx * dy * dy - TWO * dx * dy * dxy + dyy * dx * dx
        change = rate[k] * bend / (dx * dx + dy * dy + EPSILON)
        result[k] = min(max(centre[k] + change, ZERO), ONE)
