"""Intact pictures whose edges lie on the block grid, and so look most like damage."""

import numpy as np
from PIL import Image, ImageDraw

HEIGHT, WIDTH = 320, 480


def _colour(rng):
    return rng.integers(0, 256, 3)


def _crop(rng, photo, height=HEIGHT, width=WIDTH):
    tiled = np.pad(photo, ((0, HEIGHT), (0, WIDTH), (0, 0)), "symmetric")
    top, left = rng.integers(len(photo) - HEIGHT // 2), rng.integers(photo.shape[1] - WIDTH // 2)
    return tiled[top : top + height, left : left + width].copy()


def horizon(rng, photos):
    rows, columns = np.indices((HEIGHT, WIDTH))
    line = 16 * rng.integers(3, 16) + rng.choice([0, 0, 0.02, -0.03]) * columns
    image = np.where((rows < line)[..., None], _colour(rng), _colour(rng)) + rows[..., None] / 9
    return image + rng.normal(0, rng.choice([0, 1, 4]), image.shape)


def stripes(rng, photos):
    side = rng.choice([8, 16, 32, 48])
    bands = rng.integers(0, 256, (HEIGHT // side + 1, 1, 3)).repeat(side, 0)[:HEIGHT]
    return bands + rng.normal(0, rng.choice([0, 3]), (HEIGHT, WIDTH, 3))


def letterbox(rng, photos):
    image, bar = _crop(rng, photos[rng.integers(len(photos))]), 8 * rng.integers(1, 8)
    image[:bar] = image[-bar:] = rng.choice([0, 128, 255])
    if rng.random() < 0.5:
        image[:, :bar] = image[:, -bar:] = image[0, 0]
    return image


def caption(rng, photos):
    image = _crop(rng, photos[rng.integers(len(photos))]).astype(float)
    top, left = 16 * rng.integers(2, 18), 16 * rng.integers(0, 20) * rng.integers(2)
    image[top : top + 16 * rng.integers(1, 4), left:] *= rng.uniform(0.4, 0.9)
    return image


def collage(rng, photos):
    image = np.zeros((HEIGHT, WIDTH, 3))
    split = 16 * rng.integers(5, 25)
    for left, right in ((0, split), (split, WIDTH)):
        middle = 16 * rng.integers(8, 11)
        for top, bottom in ((0, middle), (middle, HEIGHT)):
            photo = photos[rng.integers(len(photos))]
            image[top:bottom, left:right] = _crop(rng, photo, bottom - top, right - left)
    return image


def screenshot(rng, photos):
    image = Image.new("RGB", (WIDTH, HEIGHT), tuple(_colour(rng)))
    draw = ImageDraw.Draw(image)
    for _ in range(rng.integers(2, 12)):
        left, top = 8 * rng.integers(-20, 50), 8 * rng.integers(0, 38)
        right, bottom = left + 8 * rng.integers(4, 90), top + 8 * rng.integers(1, 12)
        draw.rectangle((left, top, right - 1, bottom - 1), tuple(_colour(rng)))
        draw.text((max(left, 0) + 5, top + 3), "File  Edit  View " * 2, tuple(_colour(rng)))
    return np.asarray(image)


def scan(rng, photos):
    image = Image.new("RGB", (WIDTH, HEIGHT), (238, 235, 226))
    draw, spacing = ImageDraw.Draw(image), rng.choice([12, 16, 24])
    for top in range(16, HEIGHT - 16, spacing):
        draw.text((20, top), "".join(rng.choice(list("etaoin shrdlu"), 80)), (30, 30, 40))
        if rng.random() < 0.3:
            draw.line((0, top - 1, WIDTH, top - 1), (90, 90, 160))
    return np.asarray(image) + rng.normal(0, 2, (HEIGHT, WIDTH, 1))


def pixel_art(rng, photos):
    side, palette = rng.choice([8, 16]), rng.integers(0, 256, (4, 3))
    rows, columns = HEIGHT // side, WIDTH // side
    steps = rng.choice([-1, 0, 1], columns, p=[0.04, 0.92, 0.04])
    cells = (np.arange(rows)[:, None] > rows // 2 + np.cumsum(steps)).astype(int)
    cells[rng.random(cells.shape) < rng.choice([0, 0.02, 0.2])] = rng.integers(2, 4)
    return palette[cells].repeat(side, 0).repeat(side, 1)


SCENES = (horizon, stripes, letterbox, caption, collage, screenshot, scan, pixel_art)


def draw(scene, seed, photos):
    image = scene(np.random.default_rng(seed), photos)
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)
