"""Generated pictures: what a few dozen photographs have too little of."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

SIDE = 256
OVERSAMPLING = 3


def generate(rng: np.random.Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """One (SIDE, SIDE, 3) uint8 picture of a random kind."""
    kind = rng.choice(["leaves", "page", "chart"], p=[0.7, 0.15, 0.15])
    if kind == "leaves":
        return _dead_leaves(rng, photographs)
    return _page(rng) if kind == "page" else _chart(rng)


def _dead_leaves(rng: np.random.Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """Overlapping shapes, filled with flat colour, stripes or pieces of a photograph."""
    side = SIDE * 2
    palette = photographs[rng.integers(len(photographs))].reshape(-1, 3)
    canvas = Image.new("RGB", (side, side), tuple(palette[rng.integers(len(palette))]))
    tilt = rng.normal(0, 0.06) if rng.random() < 0.6 else None
    for radius in np.sort(np.exp(rng.uniform(np.log(14), np.log(220), rng.integers(25, 90))))[::-1]:
        span = int(2 * radius)
        angle = rng.uniform(0, np.pi) if tilt is None else tilt + rng.integers(2) * np.pi / 2
        colours = palette[rng.integers(len(palette), size=2)].astype(np.float32)
        filling = _filling(rng, span, angle, colours, photographs)
        corner = rng.integers(-span // 2, side - span // 2, 2)
        canvas.paste(filling, tuple(corner), _outline(rng, span, angle))
    picture = np.asarray(canvas.resize((SIDE, SIDE), Image.Resampling.LANCZOS), np.float32)
    grain = rng.normal(0, rng.uniform(0, 3), (SIDE, SIDE, 1))
    return np.clip(picture + grain, 0, 255).round().astype(np.uint8)


def _filling(
    rng: np.random.Generator,
    span: int,
    angle: float,
    colours: np.ndarray,
    photographs: list[np.ndarray],
) -> Image.Image:
    photograph, choice = photographs[rng.integers(len(photographs))], rng.random()
    if choice < 0.35 and min(photograph.shape[:2]) > span:
        top, left = (rng.integers(size - span) for size in photograph.shape[:2])
        return Image.fromarray(photograph[top : top + span, left : left + span])
    y, x = np.ogrid[:span, :span]
    along = (x * np.cos(angle) + y * np.sin(angle)).astype(np.float32)
    across = (y * np.cos(angle) - x * np.sin(angle)).astype(np.float32)
    if choice < 0.6:
        share = np.abs(along) / span * rng.uniform(0, 0.5)
    else:
        bent = along + across**2 * float(rng.normal(0, 0.001) * (rng.random() < 0.4))
        share = _stripes(rng, bent)
        if rng.random() < 0.3:
            share = share * _stripes(rng, across)
        share = share * rng.uniform(0.2, 1)
    mixed = colours[0] + share[..., None].astype(np.float32) * (colours[1] - colours[0])
    return Image.fromarray(mixed.astype(np.uint8))


def _stripes(rng: np.random.Generator, position: np.ndarray) -> np.ndarray:
    period = float(np.exp(rng.uniform(np.log(6), np.log(44))))
    wave = np.sin(position * (2 * np.pi / period)) + float(rng.uniform(-0.8, 0.8))
    return np.clip(0.5 + wave * float(rng.uniform(0.4, period / 6)), 0, 1)


def _outline(rng: np.random.Generator, span: int, angle: float) -> Image.Image:
    outline = Image.new("L", (span, span))
    draw, choice = ImageDraw.Draw(outline), rng.random()
    if choice < 0.2:
        draw.ellipse((0, 0, span - 1, span - 1), 255)
    elif choice < 0.3:
        start = rng.uniform(0, 360)
        draw.arc((0, 0, span - 1, span - 1), start, start + 200, 255, int(rng.integers(2, 9)))
    elif choice < 0.45:
        draw.polygon([tuple(point) for point in rng.uniform(0, span, (3, 2))], 255)
    else:
        slant = np.exp(rng.uniform(np.log(0.02), np.log(0.8)))
        turns = angle + np.array([slant, -slant, np.pi + slant, np.pi - slant])
        corners = span / 2 * (1 + np.stack([np.cos(turns), np.sin(turns)], 1))
        draw.polygon([tuple(point) for point in corners], 255)
    return outline


def _ink(rng: np.random.Generator) -> tuple[int, ...]:
    return tuple(int(level) for level in rng.integers(0, 256, 3))


def _write(rng: np.random.Generator, draw: ImageDraw.ImageDraw, place, size, ink, length) -> None:
    letters = rng.choice(list(string.ascii_lowercase * 3 + "AEHMST0123.," + " " * 16), length)
    draw.text(place, "".join(letters), ink, ImageFont.load_default(size))


def _page(rng: np.random.Generator) -> np.ndarray:
    paper, ink = ((255,) * 3, (0,) * 3) if rng.random() < 0.5 else (_ink(rng), _ink(rng))
    canvas = Image.new("RGB", (SIDE, SIDE), paper)
    draw, size = ImageDraw.Draw(canvas), int(np.exp(rng.uniform(np.log(10), np.log(48))))
    for top in range(0, SIDE, int(size * rng.uniform(1.1, 1.8))):
        _write(rng, draw, (int(rng.integers(-8, 24)), top), size, ink, rng.integers(12, 60))
    return np.asarray(canvas)


def _chart(rng: np.random.Generator) -> np.ndarray:
    """Boxes, rules, curves and labels, with hard or smoothed edges."""
    scale = int(rng.choice([1, OVERSAMPLING]))
    side = SIDE * scale
    canvas = Image.new("RGB", (side, side), (255,) * 3 if rng.random() < 0.5 else _ink(rng))
    draw = ImageDraw.Draw(canvas)
    for _ in range(rng.integers(12, 36)):
        (left, right), (top, bottom) = np.sort(rng.integers(-side // 8, side, (2, 2))).tolist()
        box, width, choice = (left, top, right, bottom), int(rng.integers(1, 4)), rng.random()
        fill = _ink(rng) if rng.random() < 0.5 else None
        if choice < 0.4:
            draw.rectangle(box, fill, _ink(rng), width * scale)
        elif choice < 0.55:
            draw.ellipse(box, fill, _ink(rng), width * scale)
        elif choice < 0.8:
            draw.line(rng.integers(0, side, 4).tolist(), _ink(rng), width * scale)
        else:
            _write(rng, draw, (left, top), int(rng.integers(10, 24)) * scale, _ink(rng), 10)
    return np.asarray(canvas.reduce(scale))
