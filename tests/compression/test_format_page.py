"""A second reader of the edge schemes, slow and plain, that follows docs/format.md step by step."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, sparse

from blockmend.compression.jpeg_file import JpegFile
from blockmend.formats import jbig

pytestmark = pytest.mark.slow
SAMPLES = Path(__file__).with_name("samples")
FOUR = [(-1, 0), (0, -1), (0, 1), (1, 0)]
EIGHT = [step for step in product((-1, 0, 1), repeat=2) if any(step)]


def places(mask):
    return [(y, x) for y, x in np.argwhere(mask).tolist()]


def around(y, x, reach):
    return product(range(y - reach, y + reach + 1), range(x - reach, x + reach + 1))


def beside(place, steps, among):
    return [to for down, on in steps if (to := (place[0] + down, place[1] + on)) in among]


def relax(pixels, links, w, sweeps, pulls=None):
    for channel, plane in enumerate(np.moveaxis(pixels, -1, 0)):
        values = {at: 256 * int(plane[at]) for own in links for at in (own, *links[own])}
        for _, (at, others) in product(range(sweeps), sorted(links.items())):
            t = sum(values[other] - values[at] for other in others)
            t += int(pulls[at][channel]) if pulls else 0
            values[at] += (w * t + 8 * len(others)) // (16 * len(others))
        for at in links:
            plane[at] = min(max((values[at] + 128) // 256, 0), 255)


def along_edges(pixels, known, edges):
    labels, count = ndimage.label(edges, np.ones((3, 3)))
    for edge in (labels == label for label in range(1, count + 1)):
        if (given := edge & known).any():
            pixels[edge & ~known] = pixels[given].sum(0) // given.sum()
            course = set(places(edge))
            relax(pixels, {at: beside(at, EIGHT, course) for at in places(edge & ~known)}, 26, 200)
            known |= edge


def quarters(down, on):
    return math.isqrt(16 * (down * down + on * on))


def bands(pixels, known, edges):
    d, offsets, inside = np.full(edges.shape, 24), {}, set(np.ndindex(edges.shape))
    for row, column in places(edges):
        for y, x in inside.intersection(around(row, column, 5)):
            if quarters(y - row, x - column) < min(d[y, x], 21):
                d[y, x], offsets[y, x] = quarters(y - row, x - column), (y - row, x - column)
    framed = np.pad(np.dstack([pixels, d, known]), ((2, 2), (2, 2), (0, 0)))
    for target in sorted(places(~known & (d <= 20)), key=lambda at: d[at]):
        own, ts, ss = framed[target[0] :, target[1] :][:5, :5], [], []
        for at in (at for at in around(*target, 10) if at in inside and known[at]):
            other, apart = framed[at[0] :, at[1] :][:5, :5], np.subtract(at, target).tolist()
            both = own[..., -1] * other[..., -1]
            across = at in offsets and d[target] and np.dot(offsets[at], offsets[target]) <= 0
            if across or not both.any():
                continue
            terms = both * ((own - other)[..., :-2] ** 2).sum(2)
            plain = 25 * terms.sum() // both.sum()
            weighted = 25 * (terms * (4 + abs(own - other)[..., -2])).sum() // both.sum()
            ts += [(plain, at)] * (max(map(abs, apart)) <= 4)
            ss += [(weighted, at, plain * (d[target] + quarters(*apart)))] * (at in offsets)
        if ts or ss:
            donor = min(ts if ts and (not ss or 20 * min(ts)[0] < min(ss)[2]) else ss)[1]
            pixels[target], known[target] = pixels[donor], True
            own[2, 2] = [*pixels[donor], d[target], 1]


def smooth_guess(pixels, known):
    if known.all():
        return
    half = np.zeros((*np.add(known.shape, 1) // 2, pixels.shape[2]), int)
    half_known = np.zeros(half.shape[:2], bool)
    for y, x in np.ndindex(half_known.shape):
        square = np.s_[2 * y : 2 * y + 2, 2 * x : 2 * x + 2]
        if len(given := pixels[square][known[square]]):
            half[y, x], half_known[y, x] = np.floor(given.mean(0) + 0.5), True
    smooth_guess(half, half_known)
    for y, x in places(~known):
        pixels[y, x] = half[y // 2, x // 2]
    inside = set(np.ndindex(known.shape))
    relax(pixels, {at: beside(at, FOUR, inside) for at in places(~known)}, 26, 30)


def window(array, centre, reach):
    return array[centre[0] - reach :, centre[1] - reach :][: 2 * reach + 1, : 2 * reach + 1]


def donor_for(centre, pixels, known, inside):
    whole = np.argwhere(ndimage.minimum_filter(known, 7, mode="constant"))
    squares = np.lib.stride_tricks.sliding_window_view(pixels, (7, 7), (0, 1))
    counted, offers = window(inside, centre, 3), []
    for reach in (12, 24, 48):
        found = whole[np.abs(whole - centre).max(1) <= reach]
        e = (squares[centre[0] - 3, centre[1] - 3] - squares[*(found - 3).T])[..., counted]
        costs = (counted.sum() * (e**2).sum(2) - e.sum(2) ** 2 + e.sum(2) ** 2 // 64).sum(1)
        if len(found):
            offers.append((costs.min(), reach, tuple(found[costs.argmin()].tolist())))
        if len(found) >= 100:
            break
    return min(offers)[2] if offers else None


def cut(old, new, known, settled, inside):
    """The donor's side, as places in the 9x9."""
    misfits, cells = abs(old - new).sum(2), set(places(inside))
    graph = np.zeros((83, 83), np.int32)
    for at in cells:
        node, ring = 9 * at[0] + at[1], max(abs(at[0] - 4), abs(at[1] - 4))
        for to in beside(at, FOUR, cells):
            link = misfits[at if known[at] else to] + misfits[to if known[to] else at]
            graph[node, 9 * to[0] + to[1]] = link
        if ring <= 3 and not known[at]:
            graph[81, node] = 10**6
        elif ring > 2 or settled[at]:
            graph[node, 82] = 10**6
    left = graph - sparse.csgraph.maximum_flow(sparse.csr_array(graph), 81, 82).flow.toarray()
    reached = sparse.csgraph.breadth_first_order(left > 0, 81, return_predecessors=False)
    return [divmod(int(node), 9) for node in reached[1:]]


def patches(picture, known, edges):
    pixels = np.pad(picture, ((8, 8), (8, 8), (0, 0)))
    known, edges, inside = (np.pad(mask, 8) for mask in (known, edges, np.ones_like(known)))
    settled, away = known.copy(), ndimage.distance_transform_cdt(~edges, "chessboard")
    centres = product(*(range(4, side - 4, 4) for side in known.shape))
    holed = (at for at in centres if window(inside & ~known, at, 3).any())
    waiting, (y, x) = sorted(holed, key=lambda at: -away[at]), np.mgrid[-4:5, -4:5][..., None]

    def is_ready(at):
        return 12 <= window(known, at, 3).sum() < window(inside, at, 3).sum()

    while centre := next(filter(is_ready, waiting), None):
        waiting.remove(centre)
        if not (donor := donor_for(centre, pixels, known, inside)):
            continue
        old, g, has = window(pixels, centre, 4), window(pixels, donor, 3), window(known, centre, 4)
        nearest = np.pad(g, ((1, 1), (1, 1), (0, 0)), "edge")
        new = np.where(window(known, donor, 4)[..., None], window(pixels, donor, 4), nearest)
        within = window(inside, centre, 4)
        taken = cut(old, new, has, window(settled, centre, 4), within)
        total, down, on = ((g * factor).sum((0, 1)) for factor in (1, y[1:8, 1:8], x[1:8, 1:8]))
        is_open = ~has & (np.maximum(abs(y), abs(x))[..., 0] == 4)
        new[is_open] = ((4 * total + y * down + x * on + 98) // 196)[is_open]
        links = {at: beside(at, FOUR, set(places(within))) for at in taken}
        pulls = {at: 256 * sum(new[at] - new[to] for to in links[at]) for at in taken}
        relax(old, links, 22, 12, pulls)
        has[tuple(np.transpose(taken))] = True
    return pixels[8:-8, 8:-8]


def test_the_page_is_enough_to_rebuild_a_sample():
    path = SAMPLES / "edge-jpeg-1-colour.jpg"
    pixels = np.array(Image.open(path), int)
    shape, parts = pixels.shape[:2], JpegFile(path.read_bytes(), pixels.size).side_data().parts
    removed = jbig.decode(parts[0], tuple(math.ceil(side / 8) for side in shape))
    edges = jbig.decode(parts[1], shape)
    known = ~removed.repeat(8, 0).repeat(8, 1)[: shape[0], : shape[1]]
    assert (edges & ~known).any()
    along_edges(pixels, known, edges)
    bands(pixels, known, edges)
    smooth_guess(pixels, known)
    expected = Image.open(path.with_suffix(".png"))
    assert np.array_equal(patches(pixels, known, edges), expected)
