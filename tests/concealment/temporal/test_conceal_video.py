"""`conceal_video`: its contract, and that motion is put to use."""

import itertools

import numpy as np
import pytest
from moving_scenes import panning

import blockmend
from blockmend.channel.frames import frame_mask
from blockmend.concealment.temporal import motion
from blockmend.concealment.temporal.registry import VIDEO_METHODS
from blockmend.concealment.temporal.views import View
from blockmend.core.streams import Neighbour
from blockmend.evaluation.metrics import psnr


def masks_for(frames, pattern="random", **options):
    return [
        frame_mask(frame.shape, n, pattern=pattern, block=16, **options)
        for n, frame in enumerate(frames)
    ]


def qualities(frames, masks, method="auto"):
    filled = blockmend.conceal_video(frames, masks, method=method)
    return np.array([psnr(a, b) for a, b in zip(frames, filled, strict=True)])


@pytest.mark.parametrize("method", VIDEO_METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_received_samples_stay_and_lost_ones_do_not_matter(method, seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(1, 50, 2), *[(), (3,), (1,), (4,), (2,), (3,)][seed])
    dtype, white = [(np.uint8, 255), (np.uint16, 1023), (np.float64, 1)][seed % 3]
    frames = [(rng.random(shape) * white).astype(dtype) for _ in range(4)]
    masks = [
        rng.random(shape if seed > 3 else shape[:2]) < rate
        for rate in rng.permutation([0, 0.1, 0.6, 1])
    ]
    spoilt = [frame.copy() for frame in frames]
    for frame, mask in zip(spoilt, masks, strict=True):
        frame[mask] = np.nan if dtype == np.float64 else white
        frame.flags.writeable = False
    results = [blockmend.conceal_video(one, masks, method=method) for one in (frames, spoilt)]
    for frame, mask, first, second in zip(frames, masks, *results, strict=True):
        assert (first.shape, first.dtype) == (frame.shape, frame.dtype)
        assert np.array_equal(first[~mask], frame[~mask])
        assert np.array_equal(first, second)
        assert np.isfinite(first).all()


@pytest.mark.parametrize("pattern", ["random", "rows"])
def test_each_step_up_uses_motion_better(pattern):
    frames = panning()
    masks = masks_for(frames, pattern)
    copy, temporal, live, auto = (
        qualities(frames, masks, method)[1:].mean()
        for method in ("copy", "temporal", "live", "auto")
    )
    assert temporal > copy + 3
    assert live > temporal + 4
    assert auto > live + 1


def test_boundary_matching_is_exact_for_whole_pixels_and_copies_when_still():
    mask = np.zeros((128, 160), bool)
    mask[48:64, 64:96] = True
    masks = [mask & False, mask]
    moving, slow = panning(2, step=(5, -3)), panning(2, step=(1, 0))
    assert np.array_equal(
        list(blockmend.conceal_video(moving, masks, method="temporal"))[1], moving[1]
    )
    filled = list(blockmend.conceal_video(slow, masks, method="temporal"))[1]
    assert np.array_equal(filled[mask], slow[0][mask])


def test_motion_is_found_to_a_fraction_of_a_pixel():
    before, after = (View(Neighbour(frame)) for frame in panning(2, step=(11.3, -6.6)))
    vectors, _ = motion.estimate(after, before, np.ones((16, 20), bool))
    assert np.median(vectors, (0, 1)) == pytest.approx((-6.6, 11.3), abs=0.1)


def test_a_spatial_method_runs_frame_by_frame():
    frames = panning(2, (64, 48))
    masks = masks_for(frames)
    for frame, mask, filled in zip(
        frames, masks, blockmend.conceal_video(frames, masks, method="h264"), strict=True
    ):
        assert np.array_equal(filled, blockmend.conceal(frame, mask, method="h264"))


@pytest.mark.parametrize("pattern", ["random", "rows"])
def test_a_frame_between_two_cuts_is_as_good_as_a_picture(pattern):
    frames = [panning(1, name=name)[0] for name in ("coffee", "astronaut", "chelsea")]
    masks = masks_for(frames, pattern, rate=0.25)
    assert (qualities(frames, masks) > qualities(frames, masks, "spatial") - 0.5).all()


@pytest.mark.parametrize("cut", [False, True])
def test_the_holes_of_the_next_frame_do_not_spoil_the_first_of_a_scene(cut):
    frames = panning(cut, name="coffee") + [frame // 4 + 180 for frame in panning(2)]
    masks = masks_for(frames, rate=0.3)
    assert qualities(frames, masks)[-2] > qualities(frames, masks, "spatial")[-2] + 2


def test_errors_do_not_build_up_where_the_same_place_is_lost():
    frames = panning(40, (96, 96), step=(0.7, 0.4))
    mask = np.zeros((96, 96), bool)
    mask[32:48] = True
    masks = [mask & False] + [mask] * 39
    ours, spatial = qualities(frames, masks), qualities(frames, masks, "spatial")
    assert ours[1:10].mean() > spatial[1:10].mean() + 3
    assert (ours[1:] > spatial[1:] - 1).all()


def test_a_black_border_stays_where_it_is_while_the_scene_moves():
    frames, masks = panning(3, step=(1, 4)), np.zeros((3, 128, 160), bool)
    masks[1, -16:] = True
    for frame in frames:
        frame[-2:] = 0
    assert list(blockmend.conceal_video(frames, masks))[1][-2:].mean() < 10


def test_a_frame_that_is_lost_altogether_is_put_between_its_neighbours():
    frames = panning(3)
    masks = [np.full((128, 160), n == 1) for n in range(3)]
    assert qualities(frames, masks)[1] > qualities(frames, masks, "copy")[1] + 8


def test_frames_are_read_as_they_are_needed_from_a_reused_buffer():
    frames, read = panning(6), []

    def decoder():
        buffer = np.empty_like(frames[0])
        for frame in frames:
            read.append(frame)
            buffer[...] = frame
            yield buffer

    masks = masks_for(frames)
    expected = list(blockmend.conceal_video(frames, masks))
    for number, filled in enumerate(blockmend.conceal_video(decoder(), iter(masks))):
        assert len(read) <= number + 2
        assert np.array_equal(filled, expected[number])
        filled[...] = 0


def test_the_size_may_change():
    frames = panning(2, (64, 48)) + panning(2, (48, 64))
    assert qualities(frames, masks_for(frames)).min() > 20


@pytest.mark.parametrize(
    ("masks", "method", "words"),
    [
        ([np.zeros((8, 8))], "auto", "frame 1: there are fewer masks"),
        (itertools.repeat(np.zeros((4, 4))), "auto", "frame 0: the mask has the shape"),
        (np.zeros((8, 8)), "auto", "one array for each frame"),
        (None, "auto", "iterable"),
        ([], "nonsense", "unknown method"),
    ],
)
def test_bad_arguments_get_one_line(masks, method, words):
    with pytest.raises(blockmend.BlockmendError, match=words):
        list(blockmend.conceal_video(np.zeros((2, 8, 8), np.uint8), masks, method=method))
