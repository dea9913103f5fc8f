"""Lost clusters and lost ends of a JPEG: texture, the thumbnail, `--crop`, and the hint."""

import io
import json

import numpy as np
import pytest
import ssdv_sender
from jpeg_samples import inside, jpeg, kinds, libjpeg_coefficients, pillow, psnr, replaced
from PIL import ExifTags, Image
from scipy import ndimage
from skimage import data

import blockmend
from blockmend.cli.app import run

SCENE = np.dstack([data.gravel()[:384, :256] // 2 + data.camera()[:384, :256] // 2] * 3)


def grain(image):
    return ndimage.laplace(image[..., 1].astype(float)).std()


def cut(file, share=0.5):
    return file[: inside(file, share)]


def written(result, folder):
    result.save(folder / "out.jpg")
    return (folder / "out.jpg").read_bytes()


def test_the_thumbnail_gives_a_lost_end_its_shapes_and_the_rest_its_detail():
    file, small = (
        jpeg(SCENE, quality=90),
        jpeg(np.asarray(Image.fromarray(SCENE).reduce(8)), quality=90),
    )
    segment = b"\xff\xe0" + (len(small) + 8).to_bytes(2) + b"JFXX\0\x10" + small
    damaged, truth = file[:2] + segment + cut(file)[2:], pillow(file)
    smooth, natural = (blockmend.repair(damaged, method=name) for name in ("auto", "natural"))
    assert "preview" in kinds(natural)
    assert np.array_equal(natural.mask, smooth.mask)
    assert grain(smooth.image[300:]) < 0.3 * grain(truth[300:])
    assert 0.6 < grain(natural.image[300:]) / grain(truth[300:]) < 1.5
    assert psnr(truth[300:], natural.image[300:]) > psnr(truth[300:], smooth.image[300:]) - 3


@pytest.mark.parametrize("options", [{}, {"subsampling": 0}, {"restart_marker_rows": 1}])
def test_crop_keeps_the_coefficients_and_invents_nothing(options, tmp_path):
    file = jpeg(SCENE, **options)
    result = blockmend.repair(cut(file), crop=True)
    first_lost = blockmend.repair(cut(file)).mask.any(1).argmax()
    assert result.image.shape == (first_lost, 256, 3)
    assert not result.mask.any()
    assert result.findings[-1].kind == "cropped"
    assert result.findings[-1].rows == (first_lost, 383)
    ours, theirs = (libjpeg_coefficients(one) for one in (written(result, tmp_path), file))
    assert all(np.array_equal(a, b[: len(a)]) for a, b in zip(ours, theirs, strict=True))


def test_crop_corrects_the_height_in_exif(tmp_path):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif).update({0xA002: 256, 0xA003: 384})
    result = blockmend.repair(cut(jpeg(SCENE, exif=exif)), crop=True)
    image = Image.open(io.BytesIO(written(result, tmp_path)))
    assert image.getexif().get_ifd(ExifTags.IFD.Exif) == {0xA002: 256, 0xA003: image.height}


def test_crop_leaves_a_picture_that_has_its_end_whole(tmp_path):
    file, progressive = jpeg(SCENE), jpeg(SCENE, progressive=True)
    assert written(blockmend.repair(file, crop=True), tmp_path) == file
    for damaged in (replaced(file, inside(file, 0.5), 400, bytes(400)), progressive[:-3000]):
        assert blockmend.repair(damaged, crop=True).image.shape == (384, 256, 3)


def test_crop_cuts_a_capture_that_ended_early():
    packets = ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(SCENE)))
    result = blockmend.repair(b"".join(packets[: len(packets) // 2]), crop=True)
    assert result.format == "ssdv"
    assert 100 < len(result.image) < 280
    assert not result.mask.any()


def test_the_command_crops(tmp_path, capsys):
    (path := tmp_path / "a.jpg").write_bytes(cut(jpeg(SCENE)))
    assert run(["repair", str(path), "--crop", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["invented"] == 0
    assert Image.open(record["output"]).height < 280


@pytest.mark.parametrize(
    ("zeroed", "method", "hints"), [(5000, "auto", 1), (5000, "natural", 0), (200, "auto", 0)]
)
def test_one_line_points_to_natural(zeroed, method, hints, tmp_path, capsys):
    file = jpeg(SCENE, restart_marker_rows=1)
    for name in ("a.jpg", "b.jpg"):
        (tmp_path / name).write_bytes(replaced(file, inside(file, 0.4), zeroed, bytes(zeroed)))
    assert run(["repair", str(tmp_path), "-m", method, "--workers", "1"]) == 0
    assert capsys.readouterr().out.count("-m natural") == hints
