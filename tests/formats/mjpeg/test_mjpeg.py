"""`check` and `repair` on Motion JPEG."""

import io
import json
import re
import sys

import numpy as np
import pytest
from moving_scenes import ffmpeg, jpeg, packets, panning, pixels, times
from outside import DATA

import blockmend
from blockmend import channel
from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr
from blockmend.formats.jpeg.codec import pixels as reference
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery.analysis import analyse
from blockmend.formats.mjpeg import bands
from blockmend.formats.mjpeg.detection import find_stream
from blockmend.formats.mjpeg.splitting import split

HARMS = {
    "zeroed": lambda data: channel.zero_stretches(data, 1, size=300, seed=1),
    "cut out": lambda data: data[:2000] + data[2600:],
    "cut off": channel.cut_tail,
    "header gone": lambda data: bytes(700) + data[700:],
}


@pytest.fixture(scope="module")
def jpegs():
    return [jpeg(frame) for frame in panning(6)]


def multipart(frames):
    header = b"--edge\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\nX-Time: %d\r\n\r\n"
    parts = [header % (len(data), n) + data + b"\r\n" for n, data in enumerate(frames)]
    return b"".join(parts) + b"--edge--\r\n"


def with_sound(path, jpegs):
    path.with_suffix(".mjpeg").write_bytes(b"".join(jpegs))
    inputs = ["-framerate", 25, "-i", path.with_suffix(".mjpeg"), "-f", "lavfi", "-i", "sine=d=0.4"]
    ffmpeg(*inputs, "-c:v", "copy", "-c:a", "pcm_s16le", path)
    path.with_suffix(".mjpeg").unlink()
    return path


def assert_only_frame_2_changed(frames, jpegs):
    assert [a == b for a, b in zip(frames, jpegs, strict=True)] == [n != 2 for n in range(6)]
    assert psnr(pixels(jpegs[2]), pixels(frames[2])) > 33


@pytest.mark.parametrize("join", [b"".join, multipart])
@pytest.mark.parametrize("harm", HARMS)
def test_a_frame_is_mended_from_its_neighbours(jpegs, harm, join):
    stream = join([HARMS[harm](data) if n == 2 else data for n, data in enumerate(jpegs)])
    results = list(blockmend.repair_all(stream))
    assert [result.status == "damaged" for result in results] == [n == 2 for n in range(6)]
    assert [result.mask.any() for result in results] == [n == 2 for n in range(6)]
    assert np.array_equal(results[3].image, pixels(jpegs[3]))
    assert psnr(pixels(jpegs[2]), results[2].image) > 33
    verdict = blockmend.check(stream)
    assert (verdict.status, verdict.format) == ("damaged", "mjpeg")
    assert verdict.findings[1].frame == 2


@pytest.mark.parametrize("harm", ["zeroed", "header gone", "joint gone"])
@pytest.mark.parametrize(("before", "after"), [(50, 92), (92, 50), (80, 80)])
def test_a_sudden_change_of_size_neither_adds_nor_loses_a_frame(harm, before, after):
    frames = [jpeg(frame, before if n < 4 else after) for n, frame in enumerate(panning(9))]
    stream, sizes = bytearray(b"".join(frames)), list(map(len, frames))
    at = {
        "zeroed": sum(sizes[:4]) + sizes[4] // 2,
        "header gone": sum(sizes[:6]),
        "joint gone": sum(sizes[: 6 if before <= after else 3]) - 10,
    }[harm]
    stream[at : at + 700] = bytes(700)
    assert [len(part.data) for part in split(io.BytesIO(stream))] == pytest.approx(sizes, abs=20)


def test_three_frames_that_ran_together_are_parted(jpegs):
    frames = [*jpegs[:2], jpegs[2][:-9], *map(HARMS["header gone"], jpegs[3:5]), jpegs[5]]
    assert [part.data for part in split(io.BytesIO(b"".join(frames)))] == frames


def test_repair_gives_the_first_frame_and_says_that_there_are_more(jpegs, tmp_path):
    result = blockmend.repair(b"".join(jpegs))
    assert [finding.kind for finding in result.findings] == ["more-pictures"]
    result.save(tmp_path / "first.jpg")
    assert (tmp_path / "first.jpg").read_bytes() == jpegs[0]


def test_a_multipart_stream_keeps_its_headers_with_true_lengths(jpegs, tmp_path):
    harmed = [HARMS["cut out"](data) if n == 2 else data for n, data in enumerate(jpegs)]
    (tmp_path / "cam.mjpg").write_bytes(multipart(harmed))
    assert run(["repair", str(tmp_path / "cam.mjpg")]) == 0
    output = (tmp_path / "cam.repaired.mjpg").read_bytes()
    heads = re.finditer(rb"Length: (\d+)\r\nX-Time: \d\r\n\r\n", output)
    frames = [output[head.end() :][: int(head[1])] for head in heads]
    assert output == multipart(frames)
    assert_only_frame_2_changed(frames, jpegs)


@pytest.mark.parametrize("suffix", [".avi", ".mov"])
def test_containers_keep_sound_timing_and_intact_frames(jpegs, tmp_path, suffix, capsys):
    harmed = [HARMS["zeroed"](data) if n == 2 else data for n, data in enumerate(jpegs)]
    path, output = with_sound(tmp_path / f"a{suffix}", harmed), tmp_path / f"a.repaired{suffix}"
    assert run(["check", str(path)]) == 1
    capsys.readouterr()
    assert (
        run(["repair", str(tmp_path), "--json", "--mask-out", str(tmp_path), "--workers", "1"]) == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert (record["status"], record["format"]) == ("damaged", "mjpeg")
    assert_only_frame_2_changed(packets(output), jpegs)
    assert b"".join(packets(output, "audio")) == b"".join(packets(path, "audio"))
    assert times(output) == pytest.approx(times(path))
    masks = np.frombuffer(ffmpeg("-i", record["mask"], "-f", "rawvideo", "-"), np.uint8).reshape(
        6, -1
    )
    assert masks.any(1).tolist() == [n == 2 for n in range(6)]
    assert masks.mean() / 255 == pytest.approx(record["invented"])
    assert run(["check", str(output)]) == 0


def test_a_mended_frame_leaves_ffmpeg_able_to_decode_frames_that_have_no_tables(jpegs, tmp_path):
    bare = [data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :] for data in jpegs]
    harmed = [HARMS["zeroed"](data) if n == 2 else data for n, data in enumerate(bare)]
    assert run(["repair", str(with_sound(tmp_path / "a.avi", harmed))]) == 0
    paths = tmp_path / "a.repaired.avi", with_sound(tmp_path / "b.avi", bare)
    ours, truth = (ffmpeg("-i", path, "-f", "rawvideo", "-") for path in paths)
    assert ours[len(ours) // 2 :] == truth[len(truth) // 2 :]


@pytest.mark.parametrize("options", [{}, {"subsampling": 1, "restart_marker_blocks": 3}])
@pytest.mark.parametrize("channels", [slice(3), 0])
def test_frames_are_written_with_the_very_bits_that_libjpeg_writes(options, channels):
    noise = np.random.default_rng(0).integers(256, size=(50, 70, 3), dtype=np.uint8)
    data = jpeg(noise[..., channels], 100, **options)
    ours = encode(analyse(parse(Markers(data))).picture(), standard_tables=True)
    assert ours[ours.index(b"\xff\xda") :] == data[data.index(b"\xff\xda") :]
    assert np.array_equal(pixels(ours), pixels(data))


def test_an_intact_video_is_copied_only_when_asked(jpegs, tmp_path):
    path = with_sound(tmp_path / "a.avi", jpegs)
    assert run(["repair", str(path)]) == 0
    assert list(tmp_path.iterdir()) == [path]
    assert run(["repair", str(path), "-o", str(tmp_path / "b.avi")]) == 0
    assert (tmp_path / "b.avi").read_bytes() == path.read_bytes()


def test_bytes_cut_out_of_an_avi_cost_no_other_frame_and_no_sound(jpegs, tmp_path):
    path = with_sound(tmp_path / "a.avi", jpegs)
    data, output = path.read_bytes(), tmp_path / "out.avi"
    (tmp_path / "b.avi").write_bytes(data.replace(jpegs[2], HARMS["cut out"](jpegs[2])))
    assert run(["repair", str(tmp_path / "b.avi"), "-o", str(output)]) == 0
    assert_only_frame_2_changed(packets(output), jpegs)
    assert b"".join(packets(output, "audio")) == b"".join(packets(path, "audio"))


def test_whole_chunks_wiped_in_an_avi_leave_picture_and_sound_in_step(jpegs, tmp_path):
    path = with_sound(tmp_path / "a.avi", jpegs)
    data, output = bytearray(path.read_bytes()), tmp_path / "out.avi"
    start, stop = data.index(jpegs[1]) + len(jpegs[1]), data.index(jpegs[3]) - 1
    data[start:stop] = bytes(stop - start)
    (tmp_path / "b.avi").write_bytes(data)
    assert run(["repair", str(tmp_path / "b.avi"), "-o", str(output)]) == 0
    assert [a == b for a, b in zip(packets(output), jpegs, strict=True)] == [1, 1, 0, 1, 1, 1]
    assert psnr(pixels(jpegs[2]), pixels(packets(output)[2])) > 28
    assert list(map(len, packets(output, "audio"))) == list(map(len, packets(path, "audio")))


def test_a_frame_with_no_header_keeps_the_size_even_if_it_reads_better_turned(jpegs):
    scrap = HARMS["header gone"](jpeg(panning(1, (128, 160))[0]))
    results = blockmend.repair_all(multipart([*jpegs[:2], scrap, *jpegs[3:]]))
    assert {result.image.shape for result in results} == {pixels(jpegs[0]).shape}


@pytest.mark.parametrize("name", ["b.jpg", "b.png"])
def test_a_video_is_not_saved_under_the_name_of_a_picture(jpegs, tmp_path, name, capsys):
    path = with_sound(tmp_path / "a.avi", jpegs)
    assert run(["repair", str(path), "-o", str(tmp_path / name)]) == 2
    assert "is a video" in capsys.readouterr().err
    assert not (tmp_path / name).exists()


def test_frames_are_picked_out_of_a_mov_that_lost_its_index(jpegs, tmp_path):
    data = with_sound(tmp_path / "a.mov", jpegs).read_bytes()
    (tmp_path / "b.mov").write_bytes(data[: data.rindex(b"moov") - 4])
    assert "container" in {finding.kind for finding in blockmend.check(tmp_path / "b.mov").findings}
    assert run(["repair", str(tmp_path / "b.mov")]) == 0
    assert packets(tmp_path / "b.repaired.mov") == jpegs


def test_a_frame_of_which_nothing_is_left_is_made_up_and_marked(jpegs):
    stream = multipart([b"\x55\x9a" * 900 if n == 2 else data for n, data in enumerate(jpegs)])
    result = list(blockmend.repair_all(stream))[2]
    assert result.mask.mean() > 0.9
    assert psnr(pixels(jpegs[2]), result.image) > psnr(pixels(jpegs[2]), pixels(jpegs[1]))


def test_pictures_with_other_pictures_inside_are_no_video(jpegs):
    small = jpeg(panning(1, (32, 32))[0])
    photo = jpeg(panning(1)[0], exif=b"Exif\0\0MM\0*\0\0\0\x08\0\0\0\0\0\0" + small)
    document = b"%PDF-1.4\n" + b"\nendstream\nstream\n".join(jpegs)
    for data in (jpegs[0], jpegs[0] + small, photo + photo, document):
        assert find_stream(data) is None
    assert [part.data for part in split(io.BytesIO(photo * 3))] == [photo] * 3


@pytest.mark.parametrize("seed", range(9))
def test_any_damage_to_a_stream_gives_a_repair_or_one_line(jpegs, tmp_path, seed, capsys):
    data = [b"".join, multipart, lambda j: with_sound(tmp_path / "a.avi", j).read_bytes()][
        seed % 3
    ](jpegs)
    data = channel.flip_bits(data, 6, seed=seed, spare=0)
    data = channel.zero_stretches(data, 2, size=900, seed=seed, spare=0)
    data = channel.drop_packets(data, 0.04, size=700, burst=1, seed=seed, spare=0)
    assert b"".join(part.with_frame(part.data) for part in split(io.BytesIO(data))) == data
    (tmp_path / "b").write_bytes(data)
    code = run(["repair", str(tmp_path / "b"), "-o", str(tmp_path / "c.mjpeg")])
    assert "a fault in blockmend" not in capsys.readouterr().err
    assert (tmp_path / "c.mjpeg").exists() == (code == 0)


def test_without_pyav_containers_say_how_to_get_it(jpegs, tmp_path, monkeypatch):
    path = with_sound(tmp_path / "a.avi", jpegs)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(
        blockmend.BlockmendError, match=r"a\.avi: .*pip install 'blockmend\[video\]'"
    ):
        blockmend.check(path)
    assert blockmend.check(b"".join(jpegs)).status == "intact"


@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_bands_are_the_pixels_that_the_plain_code_gives(subsampling):
    data = jpeg(panning(1, (72, 56))[0], subsampling=subsampling)
    picture = analyse(parse(Markers(data))).picture()
    grid, before = picture.frame.grid, picture.blocks.copy()
    planes = bands.render(picture, range(1, 3))
    expected = reference.render(picture, reference.Box(range(1, 3), range(grid.columns)))
    assert np.abs(np.moveaxis(planes, 0, 2) - expected).max() < 0.51
    own = slice(grid.columns * len(grid.channels), 3 * grid.columns * len(grid.channels))
    picture.blocks[own], picture.missing[own] = 0, np.uint64(2**64 - 1)
    bands.absorb(picture, range(1, 3), planes, np.ones((2, grid.columns), bool))
    assert (picture.blocks == before).mean() > 0.999
    assert not picture.missing.any()


@pytest.mark.field
@pytest.mark.parametrize("name", ["100_0306.AVI", "MVI_4823.AVI"])
def test_camera_files_are_intact_and_can_be_mended(name):
    path = DATA / "real/rtp-mjpeg" / name
    assert blockmend.check(path).status == "intact"
    before, frame, after = packets(path)[10:13]
    stream = before + channel.zero_stretches(frame, 2) + after
    assert psnr(pixels(frame), list(blockmend.repair_all(stream))[1].image) > 36
