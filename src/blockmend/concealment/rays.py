"""Carries edges through holes along straight rays.

Rays cross each hole in 16 directions and interpolate between their two ends. A lost pixel is the
weighted mean of the rays through it. A ray counts for much when the picture around its ends
changes little along it and much across it, and when the two ends look alike. Where no direction
stands out, the mean is close to a membrane. The constants were fitted to the training photographs.
"""

from typing import Any

import numpy as np

from blockmend.concealment.membrane import stretch
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Bools, Floats

COLOURS = 3
# Positions across a ray are counted in 1/256 pixel.
SHIFT = 8
UNIT = 1 << SHIFT
SLOPES = np.rint(UNIT * np.tan(np.arange(-4, 4) * np.pi / 16)).astype(np.int64)

LONGEST_RAY = 48
# A ray with no far end fades into the membrane over this many steps, so it leaves no streak.
OPEN_RAY = 28
OPEN_WEIGHT = 0.007
MEMBRANE_WEIGHT = 0.0004
FALL_OFF = 1.4
NEARNESS = (np.maximum(np.arange(LONGEST_RAY + 2), 1) ** -FALL_OFF).astype(np.float32)

# A ray's weight is the cube of (change in any direction) / (change along the ray).
FAR_END_SHARE = 0.5
MISMATCH_SHARE = 0.035
# These keep the ratio finite on a perfect edge, and let noise count as no direction.
LEAST_ALONG_SHARE = 0.066
NOISE_ALONG, NOISE_ANY = 1.8, 6.0
MISMATCH_RADIUS = 2
GRADIENT_TAPS = np.array([1, 2, 3, 3, 2, 1], np.float32)
FULL_COUNT = GRADIENT_TAPS.sum() ** 2


def cast_rays(pixels: Floats, lost: Bools) -> Floats:
    """Improve a membrane fill in place. Returns the summed weights, shaped like `lost`."""
    channels = pixels.shape[2]
    if lost.shape[2] == 1 and channels <= COLOURS:
        return _cast_alike(pixels, lost[..., 0])[..., None]
    weights = np.empty(lost.shape, np.float32)
    step = COLOURS if lost.shape[2] == 1 else 1
    for first in range(0, channels, step):
        layer = min(first, lost.shape[2] - 1)
        group = pixels[..., first : first + step].copy()
        weights[..., layer] = _cast_alike(group, lost[..., layer].copy())
        pixels[..., first : first + step] = group
    return weights


def restore_means(pixels: Floats, lost: Bools, means: Floats, block: int) -> None:
    """Bend a fill smoothly, in place, until its blocks have the `means` that are not NaN."""
    rows, columns = (np.arange(0, size, block) for size in pixels.shape[:2])
    sums = np.add.reduceat(np.add.reduceat(pixels, rows, 0), columns, 1)
    areas = np.outer(np.diff(rows, append=len(pixels)), np.diff(columns, append=pixels.shape[1]))
    correction = np.zeros_like(pixels)
    stretch(correction, lost, (means - sums / areas[..., None]).astype(np.float32), block, 0.0)
    pixels += correction


def _cast_alike(pixels: Floats, lost: Bools) -> Floats:
    """For up to three channels that lost the same pixels."""
    height, width = lost.shape
    grey = np.empty((height, width), np.float32)
    tensors = np.empty((height, 4, width), np.float32)
    products = np.zeros((len(GRADIENT_TAPS) + 1, 4, width + len(GRADIENT_TAPS)), np.float32)
    _structure(pixels, lost, grey, products, tensors)
    sums = np.zeros((height * width, COLOURS + 1), np.float32)
    _trace(pixels.reshape(height * width, -1), lost.ravel(), grey.reshape(-1, 1), tensors, sums)
    _resolve(pixels.reshape(height * width, -1), lost.ravel(), sums)
    return sums[:, COLOURS].reshape(height, width)


@float_kernel
def _structure(pixels: Floats, lost: Bools, grey: Floats, ring: Floats, tensors: Floats) -> None:
    """The brightness, and around each pixel the sums of yy, xy, xx gradients and their count.

    Only gradients between received pixels count. `ring` holds the last few rows of products.
    """
    height, width, channels = pixels.shape
    taps = len(GRADIENT_TAPS)
    half = taps // 2
    for y in range(height):
        for x in range(width):
            total = pixels[y, x, 0] + pixels[y, x, channels // 2] + pixels[y, x, channels - 1]
            grey[y, x] = total * np.float32(1 / 3)
    for y in range(height + half - 1):
        slot, below = y % taps, min(y + 1, height - 1)
        above = min(y, below)
        for x in range(width - 1):
            gone = lost[above, x] | lost[above, x + 1] | lost[below, x] | lost[below, x + 1]
            count = np.float32(0) if gone or above == below else np.float32(1)
            falling = (grey[below, x + 1] - grey[above, x]) * count
            rising = (grey[below, x] - grey[above, x + 1]) * count
            down, right = (falling + rising) * np.float32(0.5), (falling - rising) * np.float32(0.5)
            ring[slot, 0, x + half], ring[slot, 1, x + half] = down * down, down * right
            ring[slot, 2, x + half], ring[slot, 3, x + half] = right * right, count
        if y < half - 1:
            continue
        for plane in range(4):
            column = ring[taps, plane]
            for x in range(width + taps):
                column[x] = 0
            for tap in range(taps):
                source = ring[(y + 1 + tap) % taps, plane]
                for x in range(width + taps):
                    column[x] += GRADIENT_TAPS[tap] * source[x]
            target = tensors[y - half + 1, plane]
            for x in range(width):
                total = np.float32(0)
                for tap in range(len(GRADIENT_TAPS)):
                    total += GRADIENT_TAPS[tap] * column[x + tap]
                target[x] = total


@float_kernel
def _between(samples: Floats, index: int, aside: int, channel: int, share: Any) -> Any:
    """A sample between two pixels. Unsigned indices spare Numba's test for negative ones."""
    first = samples[np.uint64(index), np.uint64(channel)]
    return first + (samples[np.uint64(index + aside), np.uint64(channel)] - first) * share


@float_kernel
def _change(
    tensors: Floats, row: int, column: int, steep: bool, slope: np.float32
) -> tuple[np.float32, np.float32]:
    """Squared gradient along a ray, and in any direction, near a pixel and the one beside it."""
    v, u = np.uint64(row + (not steep)), np.uint64(column + steep)
    y, x = np.uint64(row), np.uint64(column)
    scale = np.float32(1) / (tensors[y, 3, x] + tensors[v, 3, u] + np.float32(1e-3))
    yy, xx = tensors[y, 0, x] + tensors[v, 0, u], tensors[y, 2, x] + tensors[v, 2, u]
    major, minor = (yy, xx) if steep else (xx, yy)
    along = major + slope * (np.float32(2) * (tensors[y, 1, x] + tensors[v, 1, u]) + slope * minor)
    return max(along, np.float32(0)) * scale / (np.float32(1) + slope * slope), (yy + xx) * scale


@float_kernel
def _weight(
    along: np.float32, total: np.float32, far_along: np.float32, far_total: np.float32
) -> np.float32:
    change = total + FAR_END_SHARE * far_total + NOISE_ANY
    ratio = change / (along + FAR_END_SHARE * far_along + LEAST_ALONG_SHARE * total + NOISE_ALONG)
    return ratio * ratio * ratio


@float_kernel
def _trace(pixels: Floats, lost: Bools, grey: Floats, tensors: Floats, sums: Floats) -> None:
    """Follow every ray that enters a hole, adding its colours and weight to `sums`.

    A steep ray advances a row a step and passes between two pixels of each row; for the others,
    read columns. Pixels are indexed flat, so that one loop serves both.
    """
    height, width = tensors.shape[0], tensors.shape[2]
    green, blue = min(1, pixels.shape[1] - 1), pixels.shape[1] - 1
    for y in range(height):
        for x in range(width):
            start = y * width + x
            if tensors[y, 3, x] == FULL_COUNT or lost[start]:  # No ray starts far from a hole.
                continue
            for way in range(4):
                steep, sign = way < 2, 1 - 2 * (way & 1)
                major, minor = (y, x) if steep else (x, y)
                majors, minors = (height, width) if steep else (width, height)
                ahead, aside = (sign * width, 1) if steep else (sign, width)
                room = min(majors - 1 - major if sign > 0 else major, LONGEST_RAY)
                if room == 0 or minor == minors - 1 or lost[start + aside]:
                    continue
                beside = lost[start + ahead - aside * (minor > 0)]
                beside |= lost[start + ahead + aside * min(2, minors - 1 - minor)]
                if not (beside | lost[start + ahead] | lost[start + ahead + aside]):
                    continue
                for listed in SLOPES:
                    slope = listed if steep else -listed
                    offset, drift = (slope * major) & (UNIT - 1), slope * sign
                    steps, closed, end, shift = 1, False, start, 0
                    while steps <= room:
                        shift = (offset + drift * steps) >> SHIFT
                        if not 0 <= minor + shift < minors - 1:
                            break
                        end = start + ahead * steps + aside * shift
                        closed = not (lost[np.uint64(end)] | lost[np.uint64(end + aside)])
                        if closed:
                            break
                        steps += 1
                    # A closed ray is met from both ends; once is enough.
                    if steps == 1 or (closed and sign < 0):
                        continue

                    tangent = np.float32(slope / UNIT)
                    stride = np.sqrt(np.float32(1) + tangent * tangent)
                    along, total = _change(tensors, y, x, steep, tangent)
                    share = np.float32(offset / UNIT)
                    r = _between(pixels, start, aside, 0, share)
                    g = _between(pixels, start, aside, green, share)
                    b = _between(pixels, start, aside, blue, share)
                    far_r = far_g = far_b = far_weight = np.float32(0)
                    if closed:
                        v, u = (y + steps, x + shift) if steep else (y + shift, x + steps)
                        far_along, far_total = _change(tensors, v, u, steep, tangent)
                        far = np.float32(((offset + drift * steps) & (UNIT - 1)) / UNIT)
                        far_r = _between(pixels, end, aside, 0, far)
                        far_g = _between(pixels, end, aside, green, far)
                        far_b = _between(pixels, end, aside, blue, far)
                        first = -min(MISMATCH_RADIUS, minor + min(shift, 0))
                        last = min(MISMATCH_RADIUS, minors - 2 - minor - max(shift, 0))
                        plain = squares = np.float32(0)
                        for across in range(first, last + 1):
                            here, there = start + aside * across, end + aside * across
                            step = _between(grey, here, aside, 0, share)
                            step -= _between(grey, there, aside, 0, far)
                            plain += step
                            squares += step * step
                        # A difference in brightness alone is mostly forgiven.
                        each = np.float32(1) / np.float32(last - first + 1)
                        mismatch = each * (squares - np.float32(2 / 3) * each * plain * plain)
                        mismatch *= np.float32(MISMATCH_SHARE)
                        scale = np.float32(1) / (np.float32(steps) * stride * stride)
                        weight = np.float32(
                            scale * _weight(along + mismatch, total, far_along, far_total)
                        )
                        far_weight = np.float32(
                            scale * _weight(far_along + mismatch, far_total, along, total)
                        )
                    else:
                        steps, none = min(steps, OPEN_RAY), np.float32(0)
                        weight = np.float32(
                            OPEN_WEIGHT * _weight(along, total, none, none) / stride
                        )

                    for t in range(1, steps):
                        position = offset + drift * t
                        left = np.uint64(start + ahead * t + aside * (position >> SHIFT))
                        right = left + np.uint64(aside)
                        own = weight * NEARNESS[np.uint64(t)]
                        other = far_weight * NEARNESS[np.uint64(steps - t)]
                        if not closed:
                            far_r, far_g = pixels[left, 0], pixels[left, green]
                            far_b = pixels[left, blue]
                            other = own * np.float32(t * t / OPEN_RAY**2)
                            own -= other
                        to_right = np.float32(position & (UNIT - 1)) * np.float32(1 / UNIT)
                        to_left = np.float32(1) - to_right
                        red_sum, green_sum = own * r + other * far_r, own * g + other * far_g
                        blue_sum, both = own * b + other * far_b, own + other
                        sums[left, 0] += red_sum * to_left
                        sums[left, 1] += green_sum * to_left
                        sums[left, 2] += blue_sum * to_left
                        sums[left, 3] += both * to_left
                        sums[right, 0] += red_sum * to_right
                        sums[right, 1] += green_sum * to_right
                        sums[right, 2] += blue_sum * to_right
                        sums[right, 3] += both * to_right


@float_kernel
def _resolve(pixels: Floats, lost: Bools, sums: Floats) -> None:
    for index in range(len(pixels)):
        if not lost[index]:
            sums[index, COLOURS] = 0
            continue
        for c in range(pixels.shape[1]):
            total = sums[index, c] + MEMBRANE_WEIGHT * pixels[index, c]
            pixels[index, c] = total / (sums[index, COLOURS] + MEMBRANE_WEIGHT)
