"""Each compiled method beside a plain NumPy statement of its paper."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from skimage import data

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.concealment.published import front, matching, pde
from blockmend.concealment.published.grid import fill_order
from blockmend.concealment.published.harmonic import fill_harmonic

pytestmark = pytest.mark.slow
seeded = settings(max_examples=15, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10_000)
sides = st.sampled_from([8, 16])
CAMERA = data.camera()


def ring(seed, n):
    """Three by three blocks of a photograph with the middle one lost. Dither prevents ties."""
    rng = np.random.default_rng(seed)
    y, x = rng.integers(100, 400, 2)
    image = CAMERA[y : y + 3 * n, x : x + 3 * n] * 0.8 + rng.uniform(10, 30, (3 * n, 3 * n))
    image[0, 0], image[-1, -1] = 0, 255
    mask = np.zeros(image.shape, bool)
    mask[n : 2 * n, n : 2 * n] = True
    return image, mask, np.s_[n : 2 * n, n : 2 * n]


@seeded
@given(seeds)
def test_fill_order_takes_the_best_supported_block(seed):
    lost = np.random.default_rng(seed).random((7, 9)) < 0.7
    known, expected = ~lost, []
    while not known.all():
        support = ndimage.convolve(known.astype(int), np.ones((3, 3), int), mode="constant")
        support[known | ~ndimage.binary_dilation(known)] = -1
        expected.append(divmod(support.argmax(), 9))
        known[expected[-1]] = True
    assert np.array_equal(fill_order(lost), expected)


@seeded
@given(seeds)
def test_harmonic_fill_solves_the_laplace_equation(seed):
    lost = loss_mask((45, 59), rate=0.15, seed=seed)
    exact = CAMERA[200:245, 200:259].astype(float)
    pixels = np.where(lost, 0, exact).astype(np.float32)[..., None]
    for _ in range(1500):
        exact[lost] += ndimage.laplace(exact, mode="nearest")[lost] / 4
    fill_harmonic(pixels, lost)
    assert np.abs(pixels[..., 0] - exact)[lost].mean() < 0.5


@seeded
@given(seeds, sides)
def test_h264_is_the_decoders_integer_formula(seed, n):
    image, mask, hole = ring(seed, n)
    pixels = image.astype(int)
    r, c = np.indices((n, n))
    total = (n - r) * pixels[n - 1, n + c] + (r + 1) * pixels[2 * n, n + c]
    total += (n - c) * pixels[n + r, n - 1] + (c + 1) * pixels[n + r, 2 * n]
    result = conceal(pixels.astype(np.uint8), mask, method="h264", truncate=True)
    assert np.array_equal(result[hole], total // (2 * n + 2))


@seeded
@given(seeds, sides)
def test_interblock_is_least_squares_on_the_rim(seed, n):
    image, mask, hole = ring(seed, n)
    blocks = image.reshape(3, n, 3, n).swapaxes(1, 2)
    bases = blocks[[0, 2, 1, 1], [1, 1, 0, 2]]
    rims = np.hstack([bases[:, 0], bases[:, -1], bases[:, :, 0], bases[:, :, -1]])
    outside = np.hstack([bases[0, -1], bases[1, 0], bases[2, :, -1], bases[3, :, 0]])
    expected = np.tensordot(np.linalg.lstsq(rims.T, outside)[0], bases, 1).clip(0, 255)
    result = conceal(image, mask, method="interblock", ridge=1e-3)
    assert np.allclose(result[hole], expected, atol=0.01)


def plain_pde_step(image, transport):
    framed = np.pad(image, 2, "edge")

    def at(y, x, plane=framed):
        return plane[2 + y :, 2 + x :][: len(image), : image.shape[1]]

    ix, iy = (at(0, 1) - at(0, -1)) / 2, (at(1, 0) - at(-1, 0)) / 2
    norm = ix**2 + iy**2 + 1e-10
    if not transport:
        ixx, iyy = at(0, 1) + at(0, -1) - 2 * image, at(1, 0) + at(-1, 0) - 2 * image
        ixy = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / 4
        return (ixx * iy**2 - 2 * ix * iy * ixy + iyy * ix**2) / norm
    lap = ndimage.laplace(framed)
    beta = (at(0, 1, lap) - at(0, -1, lap)) * -iy + (at(1, 0, lap) - at(-1, 0, lap)) * ix
    back = np.array([image - at(0, -1), image - at(-1, 0)])
    forth = np.array([at(0, 1) - image, at(1, 0) - image])
    rising = (back.clip(max=0) ** 2 + forth.clip(min=0) ** 2).sum(0)
    falling = (back.clip(min=0) ** 2 + forth.clip(max=0) ** 2).sum(0)
    return beta * np.sqrt(np.where(beta > 0, rising, falling) / norm)


@seeded
@given(seeds, st.sampled_from([3, 8]))
def test_pde_in_tiles_equals_pde_on_the_whole_picture(seed, grain):
    pixels = ring(seed, 16)[0].astype(np.float32)
    lost = loss_mask(pixels.shape, rate=0.4, block=grain, seed=seed)
    expected = pixels / 255.0
    for transport in ([True] * 3 + [False] * 2) * 2:
        expected = (expected + 0.1 * lost * plain_pde_step(expected, transport)).clip(0, 1)
    pde.inpaint(pixels[..., None], lost, pde.Schedule(cycles=2, transport_steps=3))
    assert np.allclose(pixels, expected * 255, atol=0.05)


def plain_projections_from_above(area, n):
    corners = [(y, x) for y in range(2 * n + 1) for x in range(2 * n + 1) if {y, x} & {0, 2 * n}]
    library = np.array([area[y : y + n, x : x + n] for y, x in corners])
    strip = area[:n, n : 2 * n]
    alpha = np.abs(np.diff(strip, axis=0)).max()
    for _ in range(n // 2):
        window = np.vstack([strip[1 - n :], strip[-1]])
        match = library[((library - window)[:, :-1] ** 2).sum((1, 2)).argmin()]
        spectrum, shape = fft.dctn(window, norm="ortho"), fft.dctn(match, norm="ortho")
        shape[0, 0] = 0
        projected = shape * (spectrum * shape).sum() / (shape**2).sum()
        projected[0, 0] = spectrum[0, 0]
        line = fft.idctn(projected, norm="ortho")[-1].clip(0, 255)
        strip = np.vstack([strip, line.clip(strip[-1] - alpha, strip[-1] + alpha)])
    return strip[n:]


@seeded
@given(seeds, sides)
def test_projections_equal_those_made_with_a_dct(seed, n):
    image, mask, hole = ring(seed, n)
    beside = image.reshape(3, n, 3, n).swapaxes(1, 2)[[0, 2, 1, 1], [1, 1, 0, 2]]
    windows, detector = sliding_window_view(beside, (3, 3), (1, 2)), np.outer([-1, 2, -1], [1] * 3)
    horizontal, vertical = (abs((windows * d).sum((3, 4))).sum() for d in (detector, detector.T))
    turn = np.transpose if horizontal > vertical else np.asarray
    upper, lower = (plain_projections_from_above(turn(image)[::way], n) for way in (1, -1))
    result = conceal(image, mask, method="projections")
    assert np.allclose(result[hole], turn(np.vstack([upper, lower[::-1]])), atol=0.02)


@seeded
@given(seeds)
def test_texture_copies_the_pixel_right_of_the_best_square(seed):
    image, mask, _ = ring(seed, 8)
    expected = np.where(mask, np.nan, image)
    windows = sliding_window_view(expected.copy(), (3, 4)).reshape(-1, 3, 4)
    windows = windows[np.isfinite(windows[:, :, :3].sum((1, 2)) + windows[:, 1, 3])]
    for y, x in np.argwhere(mask):
        errors = (windows[:, :, :3] - expected[y - 1 : y + 2, x - 3 : x]) ** 2
        expected[y, x] = windows[np.nanmean(errors, (1, 2)).argmin(), 1, 3]
    assert np.allclose(conceal(image, mask, method="texture"), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("metric", "term"),
    [(matching.SQUARED, np.square), (matching.ABSOLUTE, np.abs), (matching.SIGNED, np.positive)],
)
@seeded
@given(seed=seeds, side=st.sampled_from([5, 7, 12]))
def test_search_finds_the_least_cost(metric, term, seed, side):
    pixels = np.random.default_rng(seed).random((56, 64, 3), np.float32)
    lost = np.zeros((56, 64), bool)
    lost[24:32, 24:32] = True
    y, x, half = 24, 24 + seed % 8, side // 2
    target = np.s_[y - half : y - half + side, x - half : x - half + side]
    patches = sliding_window_view(pixels, (side, side, 3))[:, :, 0]
    costs = term(pixels[target] - patches)[:, :, ~lost[target]].mean((2, 3))
    costs[sliding_window_view(lost, (side, side)).any((2, 3))] = np.inf
    rows, columns = np.indices(costs.shape) + half
    costs[np.maximum(abs(rows - y), abs(columns - x)) > 20] = np.inf

    library = matching.library_of(pixels, lost, side)
    v, u, cost = matching.best_source(library, pixels, ~lost, y, x, 20, metric)

    assert (v - half, u - half) == divmod(costs.argmin(), costs.shape[1])
    assert cost == pytest.approx(costs.min(), abs=1e-5)


@seeded
@given(seeds)
def test_the_front_stays_as_if_computed_afresh(seed):
    pixels = ring(seed, 16)[0].astype(np.float32)[..., None]
    lost, weights = loss_mask(pixels.shape, rate=0.2, seed=seed), np.ones(1, np.float32)
    library, kept = matching.library_of(pixels, lost, 7), front.front_of(pixels, lost, 7, weights)
    for _ in range(8):
        front.paste(kept, library, *front.next_pixel(kept), 20, 20)
    fresh = front.front_of(pixels, ~kept.known, 7, weights)
    fresh.confidence[:] = kept.confidence
    front.refresh(fresh, 0, 0, 48)
    leaves = kept.priorities[len(kept.priorities) // 2 :]
    assert np.array_equal(kept.priorities, fresh.priorities)
    assert front.next_pixel(kept) == divmod(leaves.argmax(), 48)
