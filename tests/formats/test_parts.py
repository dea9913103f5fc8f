"""The notion that tiled formats share, on a toy format: a mark, a name, and that name repeated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blockmend import BlockmendError
from blockmend.formats.parts.filling import fill_in_place, filled_windows, require_enough
from blockmend.formats.parts.findings import describe
from blockmend.formats.parts.locating import locate
from blockmend.formats.parts.part import Box, Loss, Part, mask_of, tile_box

SHAPE, TILE = (1000, 2100), (100, 100)


def tile(number, **more):
    return Part(number, tile_box(number, TILE, SHAPE), **more)


def gone(number, kept_rows=0, **more):
    return Loss.below(tile(number, **more), kept_rows, "corrupt", "it does not decode")


def paint(image, mask, preview=None):
    holes = mask if mask.ndim == image.ndim else mask[..., None]
    return np.where(holes, 9 if preview is None else preview, image).astype(image.dtype)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 250), st.integers(1, 90))
def test_every_part_outside_a_gap_is_found_again(at, length):
    bodies = [b"\xff" + bytes([number]) * (20 + number) for number in range(12)]
    starts = np.cumsum([0, *map(len, bodies)]).tolist()
    parts = [tile(n, start=starts[n], size=len(body)) for n, body in enumerate(bodies)]
    whole = b"".join(bodies)
    data = whole[:at] + whole[at + length :]
    found = locate(
        parts,
        lambda part: part.bytes_in(data) == bodies[part.number],
        lambda part, low: (n for n in range(low, len(data)) if data[n] == 255),
    )
    assert [one.sound for one in found] == [body in data for body in bodies]
    if found[-1].sound and not all(one.sound for one in found):
        assert {one.gap for one in found if not one.sound} == {length}


def test_neighbours_with_one_fate_share_a_finding():
    findings = describe([gone(22, start=7), gone(23), gone(50, kept_rows=40, start=90)])
    assert list(map(str, findings)) == [
        "byte 7, rows 100-199: tiles 22-23: it does not decode; filled",
        "byte 90, rows 240-299: tile 50: it does not decode; kept 40%, filled the rest",
    ]


def test_only_windows_around_the_losses_are_read():
    losses = [gone(0), gone(1), gone(209)]
    windows = filled_windows(losses, SHAPE, lambda box: np.zeros(box.shape, np.uint8), paint)
    assert [(box, len(own)) for box, _, own in windows] == [
        (Box(0, 384, 0, 512), 2),
        (Box(640, 1000, 1664, 2100), 1),
    ]


def test_just_the_lost_samples_are_filled():
    pixels, losses = np.zeros((*SHAPE, 3), np.uint8), [gone(30, 60), gone(31, channel=1)]
    fill_in_place(pixels, losses, paint)
    assert np.array_equal(pixels == 9, mask_of(losses, Box.of(SHAPE), 3))
    assert np.count_nonzero(pixels) == 40 * 100 * 3 + 100 * 100
    assert np.array_equal(pixels.any(axis=2), mask_of(losses, Box.of(SHAPE)))


def test_a_preview_is_cut_to_the_window():
    ramp = np.add.outer(np.arange(SHAPE[0]), np.arange(SHAPE[1])).astype(np.float32)
    pixels = ramp * ~mask_of([gone(120)], Box.of(SHAPE))
    fill_in_place(pixels, [gone(120)], paint, ramp.reshape(100, 10, 210, 10).mean((1, 3)))
    assert np.abs(pixels - ramp).max() < 0.1


def test_a_vast_picture_with_one_row_left_is_refused():
    loss = Loss.below(Part(0, Box(0, 15000, 0, 15000)), 1, "truncated", "the file ends")
    with pytest.raises(BlockmendError, match="only 15,000 are left"):
        require_enough([loss], (15000, 15000, 3))
