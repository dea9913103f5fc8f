"""From sender to mended picture, over a link that loses packets.

python benchmarks/lossy_link.py sizes FOLDER --every 4
python benchmarks/lossy_link.py losses FOLDER --every 4 --plot docs/images/lossy-link.png
"""

import argparse
import contextlib
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from compressing import QUALITIES, bd_rate, pictures
from compression_codecs import Codec, baseline, libjpeg_for_links, saved, viewed
from matplotlib.figure import Figure
from PIL import ImageFile

from blockmend import BlockmendError, compress, decompress, repair
from blockmend.evaluation import psnr

PACKET_BYTES, BITS_A_PIXEL, SEEDS = 256, 0.75, 3
# A sender repeats these, since they hold the header of any of the files.
SAFE_PACKETS = 3
LOSS_RATES = (0, 0.01, 0.02, 0.05, 0.1, 0.2)


def sizes(args: argparse.Namespace) -> None:
    def curve(codec: Codec, image: np.ndarray) -> np.ndarray:
        results = (codec(image, quality) for quality in QUALITIES)
        return np.array([(len(file), psnr(image, shown)) for file, shown in results])

    def optimal(restart: int, image: np.ndarray, quality: int) -> bytes:
        return saved(image, "JPEG", quality=quality, restart_marker_rows=restart, optimize=True)

    images = pictures(args)
    print("| Restart | Read by | Against standard codes | Against optimal codes |")
    for restart in (0, 1):
        peers = [
            [curve(Codec(partial(peer, restart)), image) for image in images]
            for peer in (libjpeg_for_links, optimal)
        ]
        for read in (viewed, decompress):
            ours = [curve(Codec(partial(baseline, restart), read), image) for image in images]
            rates = [[bd_rate(*pair, 1) for pair in zip(peer, ours, strict=True)] for peer in peers]
            cells = " | ".join(f"{np.mean(each):+.1f} ({max(each):+.1f})" for each in rates)
            print(f"| {restart} | {read.__name__} | {cells} |", flush=True)


def best_within(size: int, write: Callable[[int], bytes]) -> bytes:
    low, high = 1, 100
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if len(write(middle)) <= size else (low, middle - 1)
    return write(low)


def after_link(file: bytes, rate: float, seed: list[int]) -> bytes:
    """Packets are numbered, so the receiver leaves zeros for those that it missed."""
    lost = np.random.default_rng(seed).random(len(file) // PACKET_BYTES + 1) < rate
    lost[:SAFE_PACKETS] = False
    return (np.frombuffer(file, np.uint8) * ~lost.repeat(PACKET_BYTES)[: len(file)]).tobytes()


def mended(file: bytes) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        repair(file).save(path := Path(folder, "mended.jpg"))
        return decompress(path)


def score(image: np.ndarray, file: bytes, read: Callable[[bytes], np.ndarray]) -> float:
    """A file that gives no picture scores as mid-grey."""
    shown = np.full_like(image, 128)
    with contextlib.suppress(OSError, RuntimeError, SyntaxError, ValueError, BlockmendError):
        shown = read(file)
    return psnr(image, shown)


def paths(image: np.ndarray) -> dict[str, tuple[bytes, Callable[[bytes], np.ndarray]]]:
    size = round(BITS_A_PIXEL * image[..., 0].size / 8)
    plain = best_within(size, partial(libjpeg_for_links, 0, image))
    marked = best_within(size, partial(libjpeg_for_links, 1, image))
    avif = best_within(size, lambda quality: saved(image, "AVIF", quality=quality))
    return {
        "--restart 1, mended": (compress(image, size=size, restart=1), mended),
        "--baseline, mended": (compress(image, size=size, baseline=True), mended),
        "Progressive, mended": (compress(image, size=size), mended),
        "Plain JPEG with markers, mended": (marked, mended),
        "Plain JPEG with markers, libjpeg": (marked, viewed),
        "Plain JPEG, libjpeg": (plain, viewed),
        "AVIF, libavif": (avif, viewed),
    }


def losses(args: argparse.Namespace) -> None:
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    scores: dict[str, list[list[float]]] = {}
    for number, image in enumerate(pictures(args)):
        for name, (file, read) in paths(image).items():
            for seed in range(SEEDS):
                arrived = (after_link(file, rate, [number, seed]) for rate in LOSS_RATES)
                scores.setdefault(name, []).append([score(image, one, read) for one in arrived])
    means = {name: np.mean(rows, 0) for name, rows in scores.items()}
    print("| | " + " | ".join(f"{rate:.0%}" for rate in LOSS_RATES) + " |")
    for name, row in means.items():
        print(f"| {name} | " + " | ".join(f"{value:.1f}" for value in row) + " |")
    if args.plot:
        plot(means, args.plot)


def plot(means: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure((9, 4.6), layout="constrained")
    axes = figure.subplots()
    styles = ("C0o-", "C9o-", "C4v-", "C1s-", "C1s--", "k--", "C7^:")
    for (name, row), style in zip(means.items(), styles, strict=True):
        axes.plot(100 * np.array(LOSS_RATES), row, style, label=name, markersize=4)
    axes.set(xlabel="packets lost, %", ylabel="PSNR of the received picture, dB")
    axes.set_xticks(100 * np.array(LOSS_RATES))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parts = {part.__name__: part for part in (sizes, losses)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every Nth picture")
    parser.add_argument("--plot", type=Path)
    parser.set_defaults(shrink=1)
    args = parser.parse_args()
    parts[args.part](args)


if __name__ == "__main__":
    main()
