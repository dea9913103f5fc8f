"""Damage as cards and disks do it, a cluster at a time, and what follows the picture in a file."""

import io

import numpy as np
import pytest
from jpeg_samples import (
    flipped,
    inside,
    jpeg,
    kinds,
    photo,
    pillow,
    psnr,
    repair,
    replaced,
    saved,
    share_right,
)
from PIL import Image

import blockmend
from benchmarks.sound_jpegs import sound_jpeg
from blockmend.core.limits import MAX_PIXELS
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.headers import header

CLUSTER = 4096
SIZE = (768, 768)
PHOTO = np.asarray(Image.fromarray(photo("astronaut")).resize(SIZE))
STRANGER = np.asarray(Image.fromarray(photo("chelsea")).resize(SIZE))
CODINGS = {"plain": {}, "markers": {"restart_marker_rows": 1}}
FILE = jpeg(PHOTO, quality=92)
FOREIGN = {
    "same camera": jpeg(STRANGER, quality=92)[20_000:80_000],
    "other width": jpeg(STRANGER[:, :600], quality=92)[20_000:80_000],
    "other sampling": jpeg(STRANGER, quality=92, subsampling=1)[20_000:80_000],
}


def swapped(file, a, b, size):
    return replaced(replaced(file, a, size, file[b : b + size]), b, size, file[a : a + size])


@pytest.mark.parametrize("coding", CODINGS)
def test_swapped_clusters_give_the_original(coding):
    file = jpeg(PHOTO, quality=92, **CODINGS[coding])
    result = repair(swapped(file, 6 * CLUSTER, 19 * CLUSTER, 3 * CLUSTER))
    assert (saved(result), kinds(result), result.mask.any()) == (file, {"reordered"}, False)
    assert result.adjusted[400].all()
    assert not result.adjusted[:100].any()


def test_clusters_are_put_in_order_in_a_file_that_has_a_gap_too():
    damaged = swapped(FILE, 6 * CLUSTER, 19 * CLUSTER, 3 * CLUSTER)
    result = repair(replaced(damaged, 26 * CLUSTER, 700, bytes(700)))
    assert share_right(result, pillow(FILE)) > 0.99
    assert [f.byte for f in result.findings if f.kind == "blank"] == [
        pytest.approx(26 * CLUSTER, abs=200)
    ]


@pytest.mark.parametrize("foreign", FOREIGN)
@pytest.mark.parametrize("at", [12 * CLUSTER, 12 * CLUSTER + 1777])
def test_inserted_clusters_give_the_original(foreign, at):
    result = repair(replaced(FILE, at, 0, FOREIGN[foreign][: 5 * CLUSTER]))
    assert (saved(result), kinds(result)) == (FILE, {"inserted"})


@pytest.mark.parametrize(
    ("at", "size"), [(30_001, 1024), (51_234, 300), (8 * CLUSTER, 4 * CLUSTER)]
)
def test_a_stretch_that_came_twice_gives_the_original(at, size):
    result = repair(FILE[: at + size] + FILE[at:])
    assert (saved(result), result.mask.any()) == (FILE, False)


def test_a_repeat_in_a_file_with_no_end_marker_gives_one_that_opens():
    result = repair(FILE[:9000] + FILE[8000:-2])
    assert np.array_equal(pillow(saved(result)), pillow(FILE))


def test_a_pattern_that_repeats_by_itself_is_no_repeat():
    file = jpeg(np.vstack([PHOTO[:400], np.tile(PHOTO[400:416], (12, 1, 1)), PHOTO[416:]]))
    assert share_right(repair(file[:-3000]), pillow(file)) > 0.99


@pytest.mark.parametrize("foreign", FOREIGN)
def test_clusters_of_another_photograph_are_masked(foreign):
    over = repair(replaced(FILE, 12 * CLUSTER, 3 * CLUSTER, FOREIGN[foreign][: 3 * CLUSTER]))
    assert share_right(over, pillow(FILE), tolerance=12) > 0.98
    tail = repair(FILE[: 20 * CLUSTER] + FOREIGN[foreign])
    assert share_right(tail, pillow(FILE)) > 0.995
    assert not tail.mask[:400].any()


def test_hundreds_of_faults_get_a_picture_that_says_it_was_hurried():
    damaged, rng = FILE, np.random.default_rng(2)
    for share in rng.uniform(0.02, 1, 250):
        damaged = flipped(damaged, inside(FILE, share), int(rng.integers(8)))
    result = repair(damaged)
    assert psnr(pillow(FILE), result.image) > 19
    assert "uncertain" in kinds(result)


@pytest.mark.parametrize("size", [8, 40, 512])
def test_zeros_are_no_flipped_bits(size):
    damaged = FILE
    for share in (0.2, 0.5, 0.8):
        damaged = replaced(damaged, inside(FILE, share), size, bytes(size))
    assert "flipped-bit" not in kinds(repair(damaged))


def test_sound_files_of_many_kinds_are_intact():
    photographs = [Image.fromarray(photo(name)) for name in ("coffee", "rocket", "astronaut")]
    files = (sound_jpeg(photographs, seed)[1] for seed in range(1, 61))
    assert {blockmend.check(file).status for file in files} == {"intact"}


def stereo():
    first, *rest = (Image.fromarray(photo(name)) for name in ("coffee", "chelsea", "rocket"))
    first.save(file := io.BytesIO(), "MPO", save_all=True, append_images=rest, quality=85)
    return file.getvalue()


def frames(file):
    with Image.open(io.BytesIO(file)) as image:
        return [np.array(image.seek(n) or image) for n in range(image.n_frames)]


@pytest.mark.parametrize("new", [b"", bytes(3000)])
def test_further_pictures_outlive_the_first_end_marker(new):
    file = stereo()
    result = repair(replaced(file, file.index(b"\xff\xd9") - 2998, 3000, new))
    assert all(map(np.array_equal, frames(saved(result))[1:], frames(file)[1:]))
    assert len(frames(saved(result))) == 3
    assert share_right(result, frames(file)[0]) > 0.99


def test_each_picture_of_an_mpo_is_mended():
    file = stereo()
    result = repair(replaced(file, file.index(b"\xff\xd9") + 9000, 300, bytes(300)))
    assert [f.kind for f in result.findings if f.picture == "2"] == ["blank"]
    assert (result.status, result.findings[0].kind, result.mask.any()) == (
        "damaged",
        "further-picture",
        False,
    )
    scores = list(map(psnr, frames(file), frames(saved(result))))
    assert min(scores[0], scores[2]) > 100 > scores[1] > 38
    assert blockmend.check(saved(result)).status == blockmend.check(file).status == "intact"


def test_a_further_picture_that_lost_its_start_is_kept_and_named():
    file = stereo()
    output = saved(
        result := repair(replaced(file, file.index(b"\xff\xd9") - 2000, 4000, bytes(4000)))
    )
    assert "further-picture" in kinds(result)
    with Image.open(io.BytesIO(output)) as image:
        image.seek(2)
        assert np.array_equal(np.array(image), frames(file)[2])


def test_a_list_of_pictures_that_an_editor_left_behind_is_no_damage():
    file = stereo()
    assert blockmend.check(file[: file.index(b"\xff\xd9") + 2]).status == "intact"


@pytest.mark.parametrize("progressive", [False, True])
def test_a_motion_photo_keeps_its_video(progressive):
    video = b"\0\0\0\x18ftypmp42" + np.random.default_rng(1).bytes(200_000)
    file = jpeg(progressive=progressive)
    assert saved(repair(file[:-1500] + bytes(1500) + video)).endswith(b"\xff\xd9" + video)


def test_the_lost_end_of_a_gain_map_fades_to_no_gain():
    xmp = b'<x:xmpmeta xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"/>'
    file = jpeg(PHOTO // 4, mode="L", xmp=xmp)
    assert repair(file[: len(file) // 3]).image[-50:].mean() < 20


def test_a_sound_file_whose_only_line_feeds_follow_returns_is_intact():
    plain = Image.new("L", (64, 64))
    plain.save(file := io.BytesIO(), "JPEG", optimize=True, quality=100)
    file = file.getvalue().replace(b"\xff\xd9", b"\xff\xd9" + b"a note\r\n" * 9)
    assert file.count(b"\n") == file.count(b"\r\n") == 9
    assert blockmend.check(file).status == "intact"


def test_many_flips_do_not_pass_for_a_wrong_width():
    for seed in range(4):
        damaged, rng = FILE, np.random.default_rng(seed)
        for share in rng.uniform(0.02, 1, 150):
            damaged = flipped(damaged, inside(FILE, share), int(rng.integers(8)))
        settled = header.settle(parse(Markers(damaged)), MAX_PIXELS)
        assert (settled.structure.frame.width, settled.structure.frame.height) == SIZE
