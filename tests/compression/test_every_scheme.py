"""What all four schemes promise."""

import io
import subprocess

import av
import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import tool
from PIL import Image, ImageCms
from skimage import data

from blockmend import BlockmendError, compress, decompress
from blockmend.compression import h264_file, original
from blockmend.compression.names import SCHEMES
from blockmend.evaluation import psnr

PHOTO = data.astronaut()[30:157, 150:301]
JPEG_SCHEMES = [scheme for scheme in SCHEMES if scheme != "edge-h264"]
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def saved(image, kind, **options):
    file = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
        file, kind, **options
    )
    return file.getvalue()


@every_scheme
@pytest.mark.parametrize("image", [PHOTO, PHOTO[..., 1]], ids=["colour", "grey"])
def test_a_picture_comes_back_and_a_higher_quality_costs_more(scheme, image):
    before = image.copy()
    low, high = (compress(image, quality=quality, scheme=scheme) for quality in (20, 85))
    coarse = decompress(low, scheme=scheme)
    fine, invented = decompress(high, scheme=scheme, return_mask=True)
    assert (fine.shape, fine.dtype) == (image.shape, np.uint8)
    assert len(low) < len(high)
    assert psnr(image, fine) > 25
    assert psnr(image, coarse, ~invented) + 3 < psnr(image, fine, ~invented)
    assert np.array_equal(image, before)
    assert compress(image, quality=85, scheme=scheme) == high


@every_scheme
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.integers(1, 50), st.integers(1, 50), st.sampled_from([(), (3,)])),
    kind=st.sampled_from(["noise", "extremes", "flat", "photo"]),
    quality=st.sampled_from([1, 40, 100]),
)
def test_any_size_and_content_comes_back(scheme, shape, kind, quality):
    rng, shape = np.random.default_rng(shape[:2]), (*shape[:2], *shape[2])
    image = {
        "noise": rng.integers(256, size=shape),
        "extremes": 255 * rng.integers(2, size=shape),
        "flat": np.full(shape, rng.choice([0, 90, 255])),
        "photo": (PHOTO if len(shape) == 3 else PHOTO[..., 0])[: shape[0], : shape[1]],
    }[kind].astype(np.uint8)
    result = decompress(compress(image, quality=quality, scheme=scheme), scheme=scheme)
    assert result.shape == shape
    if quality == 100 and (scheme == "auto" or kind == "flat"):
        assert psnr(image, result) > 40


@pytest.mark.parametrize("scheme", JPEG_SCHEMES)
def test_libjpeg_reads_the_file_without_a_warning(scheme):
    file = compress(PHOTO, scheme=scheme)
    done = subprocess.run([tool("djpeg"), "-strict"], input=file, capture_output=True, check=True)
    assert np.array_equal(Image.open(io.BytesIO(done.stdout)), decompress(file, scheme="plain"))


def test_ffmpeg_opens_the_h264_file_and_agrees_on_its_colours():
    file = compress(PHOTO[:126, :150], scheme="edge-h264")
    with av.open(io.BytesIO(file), format="h264") as container:
        (frame,) = container.decode(video=0)
    assert frame.key_frame
    assert psnr(frame.to_ndarray(format="rgb24"), decompress(file, scheme="plain")) > 40


@every_scheme
def test_a_budget_is_met_and_mostly_used(scheme):
    assert 0.85 * 3000 < len(compress(PHOTO, scheme=scheme, size=3000)) <= 3000
    with pytest.raises(BlockmendError, match="does not fit in 50 bytes"):
        compress(PHOTO, scheme=scheme, size=50)


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_only_the_masked_pixels_are_invented(scheme):
    file = compress(PHOTO[:126, :150], scheme=scheme)
    result, mask = decompress(file, scheme=scheme, return_mask=True)
    plain = decompress(file, scheme="plain")
    assert 0.1 < mask.mean() < 0.6
    assert np.array_equal(result[~mask], plain[~mask])
    assert psnr(PHOTO[:126, :150], result) > psnr(PHOTO[:126, :150], plain)


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
@every_scheme
def test_metadata_is_kept_unless_stripped(scheme, kind):
    exif = Image.Exif()
    exif[0x0110], exif[0x0112] = "Some camera", 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    source = saved(PHOTO[:24, :40], kind, exif=exif, icc_profile=profile)
    file, bare = (compress(source, scheme=scheme, strip=strip) for strip in (False, True))
    if scheme == "edge-h264":
        segments = h264_file.segments_in(h264_file.side_data_of(file).parts[-1])
        assert any(segment.body.endswith(profile) for segment in segments)
    else:
        image = Image.open(io.BytesIO(file))
        assert (dict(image.getexif()), image.info["icc_profile"]) == (dict(exif), profile)
    assert b"Some camera" in file
    assert b"Some camera" not in bare
    assert decompress(bare, scheme=scheme).shape == (40, 24, 3)


def test_a_comment_that_names_us_is_not_taken_for_side_data():
    source = saved(PHOTO, "JPEG", comment="blockmend trial 3")
    file = compress(source)
    assert Image.open(io.BytesIO(file)).info["comment"] == b"blockmend trial 3"
    assert decompress(source).shape == decompress(file).shape == PHOTO.shape


def test_compressing_an_edge_jpeg_file_starts_from_its_rebuilt_picture():
    file = compress(PHOTO, scheme="edge-jpeg")
    assert psnr(decompress(file), decompress(compress(file, quality=95))) > 38


def test_a_file_with_damaged_side_data_is_compressed_as_a_viewer_shows_it():
    file = compress(PHOTO).replace(b"blockmend\0\1", b"blockmend\0\3")
    taken = original.take(file, strip=False, flatten=False, max_pixels=PHOTO.size)
    assert np.array_equal(taken.pixels, decompress(file, scheme="plain"))
    assert "side data cannot be used" in taken.notes[0]


@pytest.mark.parametrize(
    ("image", "loss"),
    [
        (np.dstack([PHOTO, PHOTO[..., 0]]), "transparency"),
        (PHOTO * np.uint16(257), "more than 8 bits"),
        (PHOTO / 255, "more than 8 bits"),
        (imagecodecs.jpeg2k_encode(PHOTO * np.uint16(257)), "more than 8 bits"),
        (imagecodecs.avif_encode(PHOTO * np.uint16(4), 60, speed=10, bitspersample=10), "8 bits"),
        (saved(Image.fromarray(PHOTO).convert("CMYK"), "TIFF"), "CMYK"),
    ],
    ids=["alpha", "16 bits", "float", "deep jpeg 2000", "deep avif", "cmyk"],
)
def test_nothing_is_lost_in_silence(image, loss):
    with pytest.raises(BlockmendError, match=f"{loss}.*--flatten"):
        compress(image)
    result = decompress(compress(image, flatten=True))
    assert result.shape == PHOTO.shape
    assert loss == "transparency" or psnr(PHOTO, result) > 28


@pytest.mark.parametrize("kind", ["JPEG2000", "AVIF"])
def test_those_formats_pass_at_8_bits(kind):
    assert psnr(PHOTO, decompress(compress(saved(PHOTO, kind)))) > 28


def test_an_alpha_channel_that_is_all_opaque_is_no_loss():
    assert compress(np.dstack([PHOTO, np.full(PHOTO.shape[:2], 255, np.uint8)])) == compress(PHOTO)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (PHOTO, {"quality": 0}, "quality must be"),
        (PHOTO, {"quality": float("nan")}, "quality must be"),
        (PHOTO, {"scheme": "plain"}, "scheme must be"),
        (PHOTO, {"qp": 24}, "qp is for"),
        (PHOTO, {"remove": 0.5}, "remove is for"),
        (PHOTO, {"size": -1}, "size must be"),
        (PHOTO, {"max_pixels": 100}, "limit"),
        (np.zeros((0, 4), np.uint8), {}, "must be"),
        (np.zeros((4, 4), np.int32), {}, "uint8"),
        (np.zeros((4, 4, 7), np.uint8), {}, "7 channels"),
        (np.zeros((1, 70_000), np.uint8), {}, "a side of a JPEG"),
        (np.zeros((1, 20_000), np.uint8), {"scheme": "edge-h264"}, "a side of an H.264"),
        (b"words", {}, "not a picture"),
    ],
)
def test_bad_requests_are_refused(image, options, message):
    with pytest.raises(BlockmendError, match=message):
        compress(image, **options)
