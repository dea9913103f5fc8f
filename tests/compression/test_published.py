"""The parts of the two published schemes, and their figures on the papers' pictures."""

import io

import jpeglib
import numpy as np
import pytest
from outside import DATA
from PIL import Image
from scipy import ndimage, sparse
from skimage import data

from blockmend import BlockmendError, compress, decompress
from blockmend.compression.block_drop.rules import droppable
from blockmend.compression.edge import exemplars, graph_cut, patches, poisson
from blockmend.compression.edge.thinning import neighbour_counts, thin_edges
from blockmend.compression.edge.writers import Choice
from blockmend.evaluation import no_reference_score, psnr

ROWS, COLUMNS = np.indices((96, 96))


def plain_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=quality, optimize=True)
    return file.getvalue()


def classic(name):
    return Image.open(DATA / "classic" / f"{name}.png").convert("RGB")


def test_block_drop_takes_every_second_smooth_block_and_three_of_four_in_texture():
    noise = np.random.default_rng(0).normal(128, 4, ROWS.shape)
    smooth, textured = (droppable(p.astype(np.float32)) for p in (ROWS + 0.5 * COLUMNS, noise))
    assert (smooth[1:-1, 1:-1].mean(), textured[2:-2, 2:-2].mean()) == (0.5, 0.75)
    assert textured.sum() == textured[1:-1, 1:-1].sum()


def test_block_drop_takes_every_second_block_of_a_clean_edge_and_spares_a_dot():
    step = np.where(COLUMNS < 44, 40, 200).astype(np.float32)
    assert droppable(step + (COLUMNS == 44) * np.float32(-60))[1:-1, 5].tolist() == [1, 0] * 5
    assert not droppable(np.where(np.hypot(ROWS - 44, COLUMNS - 36) < 3, 250.0, 40.0))[5, 4]


def test_block_drop_writes_libjpegs_file_less_some_blocks(tmp_path):
    image = data.camera()[100:228, 200:328]
    (tmp_path / "ours").write_bytes(compress(image, scheme="block-drop"))
    (tmp_path / "plain").write_bytes(plain_jpeg(image, 75))
    ours, plain = (jpeglib.read_dct(str(tmp_path / name)) for name in ("ours", "plain"))
    flat = ~ours.Y.reshape(16, 16, 64)[..., 1:].any(2)
    assert np.array_equal(ours.qt, plain.qt)
    assert np.abs(ours.Y - plain.Y)[~flat].max() <= 1
    assert plain.Y.reshape(16, 16, 64)[flat, 1:].any()
    assert [marker.type.name for marker in ours.markers] == ["JPEG_APP0"]


def test_edges_are_one_pixel_thin_and_lie_on_the_outline():
    radii = np.hypot(ROWS - 47, COLUMNS - 49)
    edges = thin_edges(ndimage.gaussian_filter(np.float32(160) * (radii < 30), 0.7))
    assert (neighbour_counts(edges)[edges] == 2).all()
    assert np.abs(radii[edges] - 30).max() < 1.5
    assert edges.sum() > 160


def test_exemplars_keep_the_ends_of_an_edge_its_flanks_and_a_block_in_every_five_by_five():
    edges = (ROWS == 44) & (COLUMNS >= 20) & (COLUMNS <= 75)
    removed = exemplars.removal(np.zeros((96, 96, 1), np.uint8), edges, exemplars.Policy(0.9))
    assert removed[5, 2:10].tolist() == [0, 1, 1, 1, 1, 1, 1, 0]
    assert not removed[4, 2:10].any()
    assert not ndimage.binary_erosion(removed, np.ones((5, 5))).any()


def test_a_sent_edge_comes_back_sharp_through_removed_blocks():
    image = np.where(ROWS > 30 + COLUMNS / 3, 200, 50).astype(np.uint8)
    file = compress(image, scheme="edge-jpeg", quality=95, remove=0.9)
    result, mask = decompress(file, return_mask=True)
    assert (Choice(image, exemplars.Policy(0.9)).edges & mask).sum() > 40
    assert np.mean(np.abs(result.astype(int) - image)[mask] > 20) < 0.02


def test_patches_carry_a_pattern_on():
    stripes = (100 + 60 * (COLUMNS % 6 < 3)).astype(np.uint8)[..., None]
    known = (np.abs(ROWS - 47.5) > 8) | (np.abs(COLUMNS - 47.5) > 8)
    filled = stripes.copy()
    poisson.fill_smoothly(filled, known)
    patches.fill_patches(filled, known, np.zeros_like(known))
    assert psnr(stripes, filled, ~known) > psnr(stripes, np.full_like(stripes, 130), ~known) + 6


def test_the_membrane_finds_a_plane_again():
    plane = (ROWS + 1.5 * COLUMNS).astype(np.uint8)[..., None]
    known = (np.abs(ROWS - 47.5) > 16) | (np.abs(COLUMNS - 47.5) > 32)
    filled = plane * known[..., None]
    poisson.fill_smoothly(filled, known)
    assert np.abs(filled.astype(int) - plane).max() <= 1


@pytest.mark.parametrize("seed", range(10))
def test_the_graph_cut_costs_what_scipys_maximum_flow_says(seed):
    rng, neighbours = np.random.default_rng(seed), patches.NEIGHBOURS
    count = len(neighbours)
    ties = rng.choice([graph_cut.FREE, graph_cut.OLD, graph_cut.NEW], count, p=[0.8, 0.1, 0.1])
    misfits = rng.integers(50, size=count)
    capacities = (misfits[:, None] + misfits[neighbours]) * (neighbours >= 0)
    graph = np.zeros((count + 2, count + 2), np.int32)
    graph[np.arange(count)[:, None], neighbours] = capacities
    graph[-2, :count], graph[:count, -1] = (10**6 * (ties == tie) for tie in (2, 1))
    flow = sparse.csgraph.maximum_flow(sparse.csr_array(graph), count, count + 1).flow_value
    new = graph_cut.new_side(ties, neighbours, capacities.copy())
    assert capacities[new[:, None] & ~new[neighbours]].sum() == flow


def test_quality_75_means_qp_24():
    image = data.astronaut()[:64, :64]
    assert compress(image, scheme="edge-h264") == compress(image, scheme="edge-h264", qp=24)


def test_the_no_reference_score_of_a_picture_with_known_features():
    # Steps alternate in sign but for one pair, and are 10 at the one border of blocks.
    line = np.array([0, 2] * 4 + [12, 10] * 4)
    steps = np.abs(np.diff(line))
    activity, crossings = (8 * steps.mean() - 10) / 7, 13 / 14
    features = 10**-0.02398886 * activity**0.01601664 * crossings**0.00642859
    image = (line + line[:, None]).astype(np.uint8)
    assert no_reference_score(image) == pytest.approx(-245.8909 + 261.9373 * features)


def test_the_no_reference_score_follows_jpeg_quality_and_is_nan_when_flat():
    files = [plain_jpeg(data.camera(), quality) for quality in (5, 30, 90)]
    low, middle, high = (no_reference_score(Image.open(io.BytesIO(file))) for file in files)
    assert low < middle < high < 11
    assert np.isnan(no_reference_score(np.zeros((32, 32), np.uint8)))
    with pytest.raises(BlockmendError, match="one channel"):
        no_reference_score(data.astronaut())


@pytest.mark.field
@pytest.mark.parametrize(
    ("name", "shrink", "paper"),
    [
        ("lena", 2, 36.23),
        ("peppers", 2, 33.72),
        ("jet", 2, 32.59),
        ("lena", 1, 34.25),
        ("peppers", 1, 32.10),
        ("jet", 1, 36.08),
    ],
)
def test_block_drop_saves_what_its_paper_says(name, shrink, paper):
    image = np.array(classic(name).convert("L").reduce(shrink))
    file = compress(image, scheme="block-drop")
    assert len(file) < 0.9 * len(plain_jpeg(image, 75))
    assert psnr(image, decompress(file, scheme="block-drop")) > paper - 1


@pytest.mark.field
@pytest.mark.parametrize("quality", [50, 95])
def test_edge_jpeg_scores_above_a_larger_plain_jpeg(quality):
    image = np.array(classic("lena"))
    ours, plain = compress(image, scheme="edge-jpeg", quality=quality), plain_jpeg(image, quality)
    assert len(ours) < len(plain)
    for rebuilt, shown in zip(decompress(ours).T, decompress(plain, scheme="plain").T, strict=True):
        assert no_reference_score(rebuilt) > no_reference_score(shown)
