"""`conceal`, `damage`, `compare` and `methods` on video, held against FFmpeg."""

import json

import numpy as np
import pytest
from moving_scenes import ffmpeg, packets, panning, times
from PIL import Image

from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr
from blockmend.formats.video.detection import is_video

SIZE = (96, 64)


def blockmend(*arguments) -> int:
    return run(list(map(str, arguments)))


def samples(path, form="gray") -> np.ndarray:
    """(frames, rows, columns) as FFmpeg decodes them; of a planar format, all planes in turn."""
    raw = ffmpeg("-i", path, "-vsync", "passthrough", "-pix_fmt", form, "-f", "rawvideo", "-")
    return np.frombuffer(raw, "<u2" if form.endswith("le") else np.uint8).reshape(5, -1, SIZE[0])


@pytest.fixture
def clip(tmp_path):
    """H.264 with sound, and a pause after its third frame."""
    timing = ["-vf", "setpts=(N+2*gte(N\\,3))/25/TB", "-vsync", "passthrough"]
    sound = ["-f", "lavfi", "-i", "sine=d=0.3", "-c:a", "mp2", "-pix_fmt", "yuv420p"]
    ffmpeg(*sound, *timing, tmp_path / "clip.mkv", frames=panning(5, SIZE))
    return tmp_path / "clip.mkv"


def test_damage_and_conceal_keep_sound_timing_and_all_other_pixels(clip, tmp_path, capsys):
    bad, mask, good = (tmp_path / f"bad{tag}.mkv" for tag in ("", ".mask", ".repaired"))
    assert blockmend("damage", clip, "-o", bad, "--block", 16) == 0
    capsys.readouterr()
    assert blockmend("conceal", bad, "--mask", mask, "--json") == 0
    lost = samples(mask) > 0
    assert json.loads(capsys.readouterr().out)["invented"] == pytest.approx(lost.mean())
    assert not np.array_equal(lost[0], lost[1])
    original, damaged, mended = (samples(path, "yuv420p") for path in (clip, bad, good))
    chroma = lost[:, ::2, ::2].reshape(5, -1, SIZE[0])
    lost = np.concatenate([lost, chroma, chroma], 1)
    assert (damaged[:, :64][lost[:, :64]] == 16).all()
    assert np.array_equal(mended[~lost], original[~lost])
    assert psnr(original, mended, lost) > 30
    assert packets(good, "audio") == packets(clip, "audio")
    assert times(good) == pytest.approx(times(clip))


@pytest.mark.parametrize(
    ("form", "source", "output"),
    [
        ("yuv420p", "a.y4m", "b.y4m"),
        ("yuv422p10le", "a.y4m", "b.mkv"),
        ("gray", "a.y4m", "b.avi"),
        ("yuv420p", "a.mpg", "b.mp4"),
        ("gbrp", "a.nut", "b.mkv"),
    ],
)
def test_one_picture_masks_every_frame_of_any_format(tmp_path, form, source, output):
    source, output, mask = tmp_path / source, tmp_path / output, np.zeros(SIZE[::-1], bool)
    codec = ["-c:v", "rawvideo"] * (form == "gbrp")
    ffmpeg("-pix_fmt", form, *codec, "-strict", -1, source, frames=panning(5, SIZE))
    mask[16:24, 32:48] = True
    Image.fromarray(mask).save(tmp_path / "m.png")
    assert blockmend("conceal", source, "--mask", tmp_path / "m.png", "-o", output) == 0
    before, after = (samples(path, form)[:, :64].astype(int) for path in (source, output))
    assert np.array_equal(before[:, ~mask], after[:, ~mask])
    assert 0 < np.abs(before - after)[:, mask].mean() < 0.1 * before.max()


@pytest.mark.parametrize("muxer", ["mxf", "mpeg2video", "asf"])
def test_a_video_that_only_ffmpeg_can_tell_needs_no_telling_name(tmp_path, muxer):
    ffmpeg("-c:v", "mpeg2video", "-f", muxer, tmp_path / "FILE1.CHK", frames=panning(5, SIZE))
    assert blockmend("conceal", tmp_path / "FILE1.CHK") == 0
    assert len(times(tmp_path / "FILE1.repaired.mkv")) == 5


@pytest.mark.parametrize("name", ["notes.txt", "pass.bin", "a.idf", "nothing"])
def test_text_is_no_video(tmp_path, name):
    (tmp_path / name).write_text("FFmpeg would play this.\n" * 4000)
    assert not is_video(tmp_path / name)


def test_a_folder_of_masks_goes_by_number_and_black_blocks_need_none(clip, tmp_path, capsys):
    bad, masks = tmp_path / "bad.y4m", tmp_path / "masks"
    assert blockmend("damage", clip, "-o", bad, "--mask-out", masks, "--block", 16) == 0
    assert "cannot hold its audio" in capsys.readouterr().err
    for number, path in enumerate(sorted(masks.iterdir()), 8):
        path.rename(masks / f"{number}.png")
    assert blockmend("conceal", bad, "--mask", masks, "--method", "temporal") == 0
    assert blockmend("conceal", bad, "--method", "temporal", "-o", tmp_path / "found.y4m") == 0
    assert psnr(samples(clip), samples(tmp_path / "bad.repaired.y4m")) > 30
    assert np.array_equal(samples(tmp_path / "bad.repaired.y4m"), samples(tmp_path / "found.y4m"))


def test_bad_input_gets_one_line_and_leaves_nothing(clip, tmp_path, capsys):
    (few := tmp_path / "few").mkdir()
    Image.new("1", SIZE).save(few / "1.png")
    Image.new("1", (8, 8)).save(small := tmp_path / "small.png")
    (junk := tmp_path / "junk.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(99))
    before = set(tmp_path.iterdir())
    for arguments, words in [
        (["conceal", clip, "--mask", few], "more frames than the 1 masks"),
        (["conceal", clip, "--mask", small], "is 8x8, but the frame 96x64"),
        (["conceal", clip, "--mask", "alpha"], "for pictures"),
        (["conceal", clip, "-o", tmp_path / "out.png"], "must end in .mkv"),
        (["conceal", clip, "-o", clip, "--force"], "inputs are never changed"),
        (["conceal", clip, "--max-pixels", 100], "limit"),
        (["conceal", small, "--mask", few], "its mask must be one too"),
        (["conceal", junk], "junk.mp4: not a picture or video"),
        (["repair", junk], "not Motion JPEG"),
        (["compare", clip, small], "separately"),
    ]:
        assert blockmend(*arguments) in (1, 2)
        (line,) = capsys.readouterr().err.splitlines()
        assert words in line
        assert set(tmp_path.iterdir()) == before


def test_faults_go_into_the_frames_of_motion_jpeg_repeatably(tmp_path):
    ffmpeg("-c:v", "mjpeg", "-q:v", 3, tmp_path / "a.avi", frames=panning(5, SIZE))
    for name in ("b.avi", "c.avi"):
        assert blockmend("damage", tmp_path / "a.avi", "-o", tmp_path / name, "--flip", 7) == 0
    a, b, c = (np.frombuffer(b"".join(packets(tmp_path / f"{n}.avi")), np.uint8) for n in "abc")
    assert np.unpackbits(a ^ b).sum() == 7
    assert np.array_equal(b, c)


def test_compare_scores_the_methods_for_video(clip, capsys):
    assert blockmend("methods", "--video") == 0
    assert {"temporal", "hybrid"} < {
        line.split()[0] for line in capsys.readouterr().out.splitlines()
    }
    assert (
        blockmend("compare", clip, "--rate", 0.1, "-m", "auto,copy", "--json", "--frames", 4) == 0
    )
    auto, copy = map(json.loads, capsys.readouterr().out.splitlines())
    assert auto["lost"] == copy["lost"] == pytest.approx(0.1, abs=0.01)
    assert auto["psnr"] > copy["psnr"] + 5
