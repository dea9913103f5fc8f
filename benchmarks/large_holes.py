"""Large holes in camera pictures: figures beside two peers, and a blind test by eye.

python benchmarks/large_holes.py figures CAMERA [--methods NAME...] [--holes NAME...] [--every N]
python benchmarks/large_holes.py sheets CAMERA FOLDER KEY.json
python benchmarks/large_holes.py score KEY.json ANSWERS.txt

The peers need opencv-contrib-python-headless and pypatchmatch. Show the viewer what is in FOLDER,
and nothing else.
"""

import argparse
import json
import re
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import blockmend
from blockmend.evaluation import psnr

HEIGHT, WIDTH = 1024, 1536
HOLES = {
    "band32": np.s_[496:528, 0:WIDTH],
    "band96": np.s_[464:560, 0:WIDTH],
    "tile256": np.s_[384:640, 640:896],
}
# The peers' time grows with the picture, so they are shown this many pixels around the hole.
PEER_CONTEXT = 192
LUMA = np.array([0.299, 0.587, 0.114])
# In levels. Weaker detail cannot be seen.
FAINTEST = 0.5

KINDS, OF_EACH_KIND = ("auto", "natural", "untouched"), 12
CROP_HEIGHT, CROP_WIDTH, BAND, RULER, GAP = 384, 512, 32, 44, 12
# An answer this many rows outside the band still points to it.
LENIENCE = 8
QUESTION = f"""\
Each sheet has four numbered crops of photographs, with a ruler of rows at the left of each. In some
crops, one horizontal band, {BAND} rows high and as wide as the crop, was lost and then filled in by
a program. The other crops are untouched. Look at the sheets as they are, without enlarging or
measuring them. For each crop write one line: its number, a colon, and either the row at the middle
of the filled band or the word none. For example "7: 208" or "8: none".
"""


def shift_map(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    import cv2

    lab = cv2.cvtColor(image, cv2.COLOR_RGB2Lab)
    result = np.empty_like(lab)
    cv2.xphoto.inpaint(lab, (~mask).astype(np.uint8) * 255, result, cv2.xphoto.INPAINT_SHIFTMAP)
    return cv2.cvtColor(result, cv2.COLOR_Lab2RGB)


def patch_match(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    from patchmatch import patch_match

    return patch_match.inpaint(image, mask.astype(np.uint8), patch_size=3)


PEERS = {"shiftmap": shift_map, "patchmatch": patch_match}


def concealer(name: str) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    def nearby(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
        spans = (np.flatnonzero(mask.any(axis))[[0, -1]] for axis in (1, 0))
        near = tuple(slice(max(a - PEER_CONTEXT, 0), b + 1 + PEER_CONTEXT) for a, b in spans)
        result = image.copy()
        result[near] = PEERS[name](image[near].copy(), mask[near])
        return result

    return nearby if name in PEERS else partial(blockmend.conceal, method=name)


def middles(folder: Path, every: int = 1) -> list[np.ndarray]:
    """The middle of each picture, on the grid of its blocks."""
    found = []
    for path in sorted(folder.glob("*.jpg"))[::every]:
        with Image.open(path) as image:
            top, left = (image.height - HEIGHT) // 32 * 16, (image.width - WIDTH) // 32 * 16
            if min(top, left) >= 0:
                crop = image.crop((left, top, left + WIDTH, top + HEIGHT))
                found.append(np.asarray(crop.convert("RGB")))
    if not found:
        raise SystemExit(f"{folder} has no .jpg of at least {WIDTH}x{HEIGHT}")
    return found


def filled(function: Callable, picture: np.ndarray, hole: tuple[slice, slice]) -> np.ndarray:
    mask = np.zeros(picture.shape[:2], bool)
    mask[hole] = True
    return function(picture * ~mask[..., None], mask)


def shrunk(values: np.ndarray, by: int) -> np.ndarray:
    return values.reshape(len(values) // by, by, values.shape[1] // by, by, -1).mean((1, 3))


def stops(image: np.ndarray) -> np.ndarray:
    """The logarithm of the strength of nine Haar bands of luma, in each square of 16x16."""
    low, bands = image @ LUMA, []
    for side in (8, 4, 2):
        a, b, c, d = low[::2, ::2], low[::2, 1::2], low[1::2, ::2], low[1::2, 1::2]
        bands.append(shrunk(np.dstack([a + b - c - d, a - b + c - d, a - b - c + d]) ** 2, side))
        low = (a + b + c + d) / 4
    return np.log2(np.sqrt(np.dstack(bands)) / 2 + FAINTEST)


def figures(args: argparse.Namespace) -> None:
    pictures, functions = middles(args.pictures, args.every), [*map(concealer, args.methods)]
    for name in set(args.methods) - set(PEERS):
        filled(concealer(name), pictures[0], HOLES["band32"])  # Compiles.
    print(
        "| Hole | Method | Coarse, dB | Detail, stops | PSNR, dB | ms |\n|---|---|--:|--:|--:|--:|"
    )
    for title in args.holes:
        hole, rows = HOLES[title], [[] for _ in functions]
        for picture in pictures:
            for row, function in zip(rows, functions, strict=True):
                start = time.process_time()
                result, truth = filled(function, picture, hole)[hole], picture[hole]
                took = time.process_time() - start
                coarse = 10 * np.log10(255**2 / np.mean(shrunk(result - 1.0 * truth, 8) ** 2))
                detail = np.abs(stops(result) - stops(truth)).mean()
                row.append((coarse, detail, psnr(truth, result), 1e3 * took))
        for name, row in zip(args.methods, rows, strict=True):
            cells = "{:.2f} | {:.2f} | {:.2f} | {:.0f}".format(*np.mean(row, 0))
            print(f"| {title} | `{name}` | {cells} |", flush=True)


def sheets(args: argparse.Namespace) -> None:
    """No two crops overlap, so that none can be held against another."""
    rng, pictures = np.random.default_rng(args.seed), middles(args.pictures)
    kinds = rng.permutation(KINDS * OF_EACH_KIND).tolist()
    corners = [(y, x) for y in (64, 576) for x in range(0, WIDTH, CROP_WIDTH)]
    places = [(picture, rng.permutation(corners).tolist()) for picture in pictures]
    if len(places) * len(corners) < len(kinds):
        raise SystemExit(f"the sheets need {-(-len(kinds) // len(corners))} pictures")
    order, crops, key = np.resize(rng.permutation(len(places)), len(kinds)), [], {}
    for number, (kind, index) in enumerate(zip(kinds, order, strict=True), 1):
        picture, (top, left) = places[index][0], places[index][1].pop()
        row = 16 * int(rng.integers(2, (CROP_HEIGHT - BAND) // 16 - 1))
        if kind != "untouched":
            picture = filled(concealer(kind), picture, np.s_[top + row : top + row + BAND, :])
        crops.append(labelled(picture[top : top + CROP_HEIGHT, left : left + CROP_WIDTH], number))
        key[number] = {"kind": kind, "top": None if kind == "untouched" else row}
    args.folder.mkdir(parents=True, exist_ok=True)
    for sheet, four in enumerate(np.reshape(crops, (-1, 2, 2, *crops[0].shape)), 1):
        Image.fromarray(np.vstack([*map(np.hstack, four)])).save(args.folder / f"sheet-{sheet}.png")
    (args.folder / "question.txt").write_text(QUESTION)
    args.key.write_text(json.dumps(key))


def labelled(crop: np.ndarray, number: int) -> np.ndarray:
    title, font = 28, ImageFont.load_default(14)
    panel = Image.new("RGB", (RULER + CROP_WIDTH + GAP, title + CROP_HEIGHT + GAP), "white")
    panel.paste(Image.fromarray(crop), (RULER, title))
    draw = ImageDraw.Draw(panel)
    draw.text((RULER, 4), f"Crop {number}", "black", ImageFont.load_default(18))
    for row in range(0, CROP_HEIGHT, BAND):
        draw.line((RULER - 8, title + row, RULER - 1, title + row), "black")
        draw.text((RULER - 11, title + row), str(row), "black", font, "rm")
    return np.asarray(panel)


def score(args: argparse.Namespace) -> None:
    key = json.loads(args.key.read_text())
    answers = dict(re.findall(r"(\d+)\s*:\s*(\d+|none)", args.answers.read_text().lower()))
    if unanswered := [number for number in key if number not in answers]:
        raise SystemExit(f"no answer for crop {', '.join(unanswered)}")
    tally = Counter()
    for number, truth in key.items():
        answer, top = answers[number], truth["top"]
        found = answer != "none" and top and -LENIENCE <= int(answer) - top <= BAND + LENIENCE
        tally[truth["kind"], "none" if answer == "none" else "found" if found else "wrong"] += 1
    print("| Crops | Band found | Pointed elsewhere | Called untouched |\n|---|--:|--:|--:|")
    for kind in KINDS:
        counts = (str(tally[kind, verdict]) for verdict in ("found", "wrong", "none"))
        print(f"| {kind} | {' | '.join(counts)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    needs = {figures: "pictures", sheets: "pictures folder key", score: "key answers"}
    parsers = {command: commands.add_parser(command.__name__) for command in needs}
    for command, names in needs.items():
        parsers[command].set_defaults(run=command)
        for name in names.split():
            parsers[command].add_argument(name, type=Path)
    parsers[figures].add_argument("--methods", nargs="+", default=["auto", "natural", *PEERS])
    parsers[figures].add_argument("--holes", nargs="+", choices=HOLES, default=list(HOLES))
    parsers[figures].add_argument("--every", type=int, default=1, help="take every Nth picture")
    parsers[sheets].add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
