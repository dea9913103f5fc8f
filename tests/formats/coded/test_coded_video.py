"""H.264 and HEVC with losses, held against what FFmpeg makes of the same streams whole."""

import io
import itertools
import json

import av
import numpy as np
import pytest
from coded_sender import CELL, RATE, clip, luma, lumas, nals, send
from moving_scenes import ffmpeg, packets, times
from outside import DATA
from PIL import Image
from rtp_sender import flat, save_capture

import blockmend
from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr
from blockmend.formats.coded.mending import loop
from blockmend.formats.nal.bits import joined
from blockmend.formats.nal.decoder import writes_reach

CODECS = ("h264", "hevc")
B_FRAMES = "bframes=2:b-adapt=0"
# Options for the encoder, and for the clip.
FORMS = {
    "h264": ("", {}),
    "h264 CAVLC slices": ("cabac=0:slices=3", {}),
    "h264 B frames": (B_FRAMES, {}),
    "h264 interlaced": ("interlaced=1", {}),
    "h264 10-bit cropped": ("", {"pixels": "yuv422p10le", "size": (122, 90)}),
    "hevc": ("", {}),
    "hevc slices": ("slices=3", {}),
    "hevc open groups": (f"{B_FRAMES}:open-gop=1", {}),
    "hevc 10-bit cropped": ("ctu=16", {"pixels": "yuv422p10le", "size": (122, 90)}),
}


def clip_of(form):
    return clip(form[:4], FORMS[form][0], **FORMS[form][1])


def command(capsys, *arguments) -> dict:
    run([*map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


def received(tmp_path, capsys, sent, name="out.y4m", *options) -> dict:
    capture = save_capture(tmp_path / "in.pcap", sent)
    return command(capsys, "receive", "--pcap", capture, "-o", tmp_path / name, "--force", *options)


def without_frames(data: bytes, frames, keep=0) -> bytes:
    """A transport stream in which those coded frames have only their first `keep` packets."""
    cells = np.frombuffer(data, np.uint8).reshape(-1, CELL)
    is_video = (cells[:, 1] & 31 == 1) & (cells[:, 2] == 0)
    numbers = np.cumsum(is_video & (cells[:, 1] & 0x40 > 0)) - 1
    gone = [np.flatnonzero(is_video & (numbers == frame))[keep:] for frame in frames]
    return np.delete(cells, np.concatenate(gone), 0).tobytes()


def mean_psnr(truth, frames) -> float:
    return psnr(np.concatenate(truth), np.concatenate(frames))


@pytest.mark.parametrize("form", FORMS)
def test_with_no_loss_every_carrier_is_intact_and_exact(form, tmp_path, capsys):
    sound = clip_of(form)
    for data in (*sound.files.values(), sound.raw):
        verdict = blockmend.check(data)
        assert (verdict.status, verdict.format) == ("intact", sound.codec)
        assert [one.kind for one in verdict.findings] == ["interlaced"] * ("interlaced" in form)
    assert received(tmp_path, capsys, flat(send(sound)))["status"] == "intact"
    assert np.array_equal(lumas(tmp_path / "out.y4m"), sound.frames)


@pytest.mark.parametrize("form", FORMS)
def test_any_loss_gives_every_frame_and_a_mask_over_what_is_wrong(form, tmp_path, capsys):
    sound, rng = clip_of(form), np.random.default_rng(len(form))
    sent = send(sound)
    exposed = [(n, k) for n in range(1, 20) for k in range(len(sent[n]))]
    gone = [exposed[n] for n in rng.choice(len(exposed), 4, replace=False)]
    record = received(
        tmp_path, capsys, flat(sent, gone), "out.y4m", "--mask-out", tmp_path / "m.mkv"
    )
    assert (record["frames"], record["packets_lost"]) == (24, 4)
    truth, ours, masks = (
        np.array(frames, int)
        for frames in (sound.frames, lumas(tmp_path / "out.y4m"), lumas(tmp_path / "m.mkv"))
    )
    wrong = np.abs(truth - ours) > truth.max() / 32
    assert (wrong & (masks == 0)).sum() <= 0.02 * wrong.sum()
    assert np.sqrt(np.square(truth - ours).mean()) < truth.max() / 8
    assert times(tmp_path / "m.mkv") == pytest.approx(np.arange(24) / RATE)


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("options", ["", B_FRAMES])
def test_each_frame_that_is_lost_whole_is_found_at_its_time(codec, options):
    sound = clip(codec, options)
    for index, (number, _) in list(enumerate(sound.units))[1:13]:
        verdict = blockmend.check(without_frames(sound.files["mpegts"], [index]))
        found = [(one.kind, one.frame, one.time) for one in verdict.findings[1:]]
        assert found == [("frame-lost", number, pytest.approx(number / RATE))]
        assert verdict.findings[0].problem == "1 of its 24 frames are damaged"


@pytest.mark.parametrize("codec", CODECS)
def test_a_lost_tail_keeps_the_rows_before_it(codec, tmp_path):
    sound = clip(codec)
    whole = list(blockmend.repair_all(sound.files["mpegts"]))
    mended = list(blockmend.repair_all(without_frames(sound.files["mpegts"], [8], keep=9)))
    ((kind, (first, last)),) = [(one.kind, one.rows) for one in mended[8].findings]
    assert (kind, last) == ("slices-lost", 95)
    assert 16 <= first <= 80
    # Filters reach a few rows back.
    assert np.array_equal(mended[8].image[: first - 8], whole[8].image[: first - 8])
    assert [one.mask.any() for one in mended] == [8 <= n < 16 for n in range(24)]
    assert mended[9].findings[0].kind == "inherited"
    for result in (mended[0], mended[8]):
        result.save(tmp_path / "frame.png", force=True)
        assert np.array_equal(Image.open(tmp_path / "frame.png"), result.image)


@pytest.mark.parametrize("codec", CODECS)
def test_the_fill_beats_ffmpeg_and_needs_to_be_inside_the_loop(
    codec, tmp_path, capsys, monkeypatch
):
    sound, path = clip(codec), tmp_path / "in.ts"
    path.write_bytes(data := without_frames(sound.files["mpegts"], [11], keep=1))
    with av.open(io.BytesIO(data)) as file:
        theirs = [luma(frame) for frame in file.decode(video=0)]

    def score(*options):
        record = command(capsys, "repair", path, "-o", tmp_path / "a.y4m", "--force", *options)
        return mean_psnr(sound.frames, lumas(tmp_path / "a.y4m")), record["findings"]

    assert writes_reach(codec)
    ours, live, copied = (score("--method", name)[0] for name in ("auto", "live", "copy"))
    assert ours > live > copied + 3
    assert ours > mean_psnr(sound.frames, theirs) + 2
    monkeypatch.setattr(loop, "writes_reach", lambda _: False)
    assert "fallback" in [one["kind"] for one in score()[1]]


@pytest.mark.parametrize("codec", CODECS)
def test_a_raw_stream_shows_its_losses_by_its_syntax_alone(codec):
    units = [nals(unit) for _, unit in clip(codec, "slices=3").units]
    del units[3][-1], units[5][-2], units[12][:]
    units[18][-1] = units[18][-1][:-12] + bytes(12)
    verdict = blockmend.check(joined(itertools.chain(*units)))
    found = {one.frame: one.rows for one in verdict.findings[1:]}
    assert found.keys() == {3, 5, 12, 18}
    assert (found[3], found[5], found[12]) == ((64, 95), (32, 63), None)


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("h264 B frames", "a.mp4"),
        ("h264", "a.ts"),
        ("h264 10-bit cropped", "a.h264"),
        ("hevc open groups", "a.mkv"),
        ("hevc", "a.mp4"),
    ],
)
def test_what_is_clean_is_copied_and_the_rest_encoded(form, name, tmp_path, capsys):
    sound = clip_of(form)
    sent = flat(send(sound), [(11, 0)])
    received(tmp_path, capsys, sent, name)
    received(tmp_path, capsys, sent, "exact.mkv", "--lossless")
    ours, exact = lumas(tmp_path / name), lumas(tmp_path / "exact.mkv")
    same = [np.array_equal(a, b) for a, b in zip(ours, sound.frames, strict=True)]
    assert all(same[:9] + same[16:])
    assert np.abs(np.array(ours, int) - exact).mean() < np.max(exact) / 200
    assert (tmp_path / name).stat().st_size < 1.3 * len(
        sound.files["mpegts" if name == "a.ts" else "mp4"]
    )
    assert ffmpeg("-i", tmp_path / name, "-f", "null", "-") == b""
    if name != "a.h264":
        shown = np.array(times(tmp_path / name))
        assert shown - shown[0] == pytest.approx(np.arange(24) / RATE, abs=1e-3)


@pytest.mark.parametrize("name", ["in.ts", "in.mp4", "in.mkv"])
def test_a_zeroed_frame_is_mended_and_the_sound_kept_in_step(name, tmp_path, capsys):
    sound, path = clip("h264"), tmp_path / name
    (tmp_path / "mute.mp4").write_bytes(sound.files["mp4"])
    ffmpeg(
        "-i",
        tmp_path / "mute.mp4",
        "-f",
        "lavfi",
        "-i",
        "sine=d=1",
        "-c:v",
        "copy",
        "-c:a",
        "aac",
        path,
    )
    middle = nals(sound.units[12][1])[-1][20:40]
    path.write_bytes(path.read_bytes().replace(middle, bytes(20)))
    record = command(capsys, "repair", path)
    assert [one["frame"] for one in record["findings"]] == [None, 12]
    assert packets(record["output"], "audio") == packets(path, "audio")
    leads = []
    for one in (path, record["output"]):
        with av.open(str(one)) as file:
            video, audio = (float(s.start_time * s.time_base) for s in file.streams)
            leads.append(video - audio)
    assert leads[1] == pytest.approx(leads[0], abs=0.002)
    assert mean_psnr(sound.frames, lumas(record["output"])) > 35


def test_a_change_of_size_and_a_late_start_get_findings(tmp_path, capsys):
    first, second = clip("h264"), clip("h264", size=(96, 64))
    sets = [nal for nal in nals(first.units[0][1]) if nal[0] & 31 in (7, 8)]
    late = joined(sets) + b"".join(unit for _, unit in first.units[5:])
    (path := tmp_path / "in.264").write_bytes(late + second.raw)
    record = command(capsys, "repair", path, "-o", tmp_path / "a.y4m")
    found = [(one["kind"], one["frame"]) for one in record["findings"]]
    assert (record["status"], found) == ("intact", [("late-start", None), ("format-change", 16)])
    frames = lumas(tmp_path / "a.y4m")
    assert np.array_equal(frames[:16], first.frames[8:])
    assert np.shape(frames) == (40, 96, 128)


@pytest.mark.parametrize(("encoder", "pixels"), [("libx265", "gray"), ("libx264rgb", "rgb24")])
def test_black_that_is_all_zeros_is_no_hole(encoder, pixels, tmp_path):
    coding = "-c:v", encoder, "-x265-params", "log-level=none", "-pix_fmt", pixels
    ffmpeg(*coding, path := tmp_path / "a.mkv", frames=[np.zeros((64, 64, 3), np.uint8)] * 2)
    assert blockmend.check(path).status == "intact"


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("pixels", ["gray", "yuv444p"])
def test_a_missing_slice_is_found_where_zero_is_a_colour(codec, pixels):
    units = [nals(unit) for _, unit in clip(codec, "slices=3", count=10, pixels=pixels).units]
    del units[3][-1], units[8][-2]
    findings = blockmend.check(joined(itertools.chain(*units))).findings[1:]
    assert [(one.frame, one.rows) for one in findings] == [(3, (64, 95)), (8, (32, 63))]


@pytest.mark.parametrize("codec", CODECS)
def test_a_turned_video_stays_turned(codec, tmp_path, capsys):
    sound = clip(codec)
    with (
        av.open(io.BytesIO(sound.files["mp4"])) as source,
        av.open(path := tmp_path / "a.mp4", "w") as turned,
    ):
        stream = turned.add_stream_from_template(source.streams.video[0], opaque=True)
        stream.set_display_rotation(90)
        for packet in (one for n, one in enumerate(source.demux()) if one.size and n != 11):
            packet.stream = stream
            turned.mux(packet)
    with av.open(command(capsys, "repair", path)["output"]) as file:
        frames = list(file.decode(video=0))
    assert [frame.rotation for frame in frames] == [90] * 24
    assert mean_psnr(sound.frames, list(map(luma, frames))) > 30


def test_a_sender_that_starts_again_is_followed(tmp_path, capsys):
    sound = clip("hevc", B_FRAMES)
    record = received(
        tmp_path, capsys, flat(send(sound)) + flat(send(sound, sequence=9, timestamp=77, sender=2))
    )
    assert (record["sender_restarts"], record["frames_mended"]) == (1, 0)
    assert np.array_equal(lumas(tmp_path / "out.y4m"), sound.frames * 2)


def test_bad_input_gets_one_line(tmp_path, capsys):
    (path := tmp_path / "in.ts").write_bytes(clip("hevc").files["mpegts"])
    bare = save_capture(tmp_path / "a.pcap", [p for own in send(clip("h264")) for p in own[-1:]])
    (sdp := tmp_path / "a.sdp").write_text("m=video 5004 RTP/AVP 96\na=rtpmap:96 H264/90000\n")
    for arguments, words in [
        (["repair", path, "-o", tmp_path / "a.h264"], "must end in"),
        (["repair", path, "-o", tmp_path / "a.png"], "is a video"),
        (["check", path, "--max-pixels", 1000], "limit"),
        (["receive", "--pcap", bare, "--sdp", sdp, "-o", tmp_path / "a.mkv"], "parameter sets"),
    ]:
        assert run(list(map(str, arguments))) in (1, 2)
        (line,) = "".join(capsys.readouterr()).splitlines()
        assert words in line
    assert set(tmp_path.iterdir()) == {path, bare, sdp}


@pytest.mark.field
def test_a_real_senders_capture_needs_no_description(tmp_path, capsys):
    output = tmp_path / "a.mp4"
    record = command(capsys, "receive", "--pcap", DATA / "real/tau_wilson.pcap", "-o", output)
    assert (record["status"], record["frames"]) == ("intact", 276)
    assert np.shape(lumas(output)) == (276, 480, 640)
