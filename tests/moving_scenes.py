"""Short clips made by moving a window over scikit-image's public-domain and CC0 photographs."""

import functools
import io
import subprocess

import av
import numpy as np
from outside import tool
from PIL import Image
from skimage import data


@functools.cache
def _photograph(name: str) -> Image.Image:
    return Image.fromarray(getattr(data, name)())


def panning(count=8, size=(160, 128), name="astronaut", step=(2.5, 1.25)) -> list[np.ndarray]:
    """Frames of that width and height, each `step` pixels further right and down."""
    corners = [(120 + step[0] * n, 40 + step[1] * n) for n in range(count)]
    boxes = [(x, y, x + size[0], y + size[1]) for x, y in corners]
    return [np.array(_photograph(name).resize(size, Image.Resampling.LANCZOS, b)) for b in boxes]


def jpeg(frame: np.ndarray, quality=80, **options) -> bytes:
    file = io.BytesIO()
    Image.fromarray(frame).save(file, "JPEG", quality=quality, **options)
    return file.getvalue()


def pixels(data: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(data)))


def ffmpeg(*arguments, frames=None) -> bytes:
    """Run FFmpeg, on these frames if any are given, and return its standard output."""
    source = []
    if frames is not None:
        height, width = frames[0].shape[:2]
        source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r 25 -i -".split()
    command = [tool("ffmpeg"), "-v", "error", "-xerror", *source, *map(str, arguments)]
    raw = b"".join(frame.tobytes() for frame in frames or ())
    return subprocess.run(command, input=raw, capture_output=True, check=True).stdout


def packets(path, kind="video") -> list[bytes]:
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux({kind: 0}) if packet.size]


def times(path) -> list[float]:
    with av.open(str(path)) as container:
        return [frame.time for frame in container.decode(video=0)]
