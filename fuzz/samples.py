"""Small valid files of each format, made here from scikit-image's CC0 picture of a cat."""

import io
import struct
import tempfile
from pathlib import Path

import av
import coded_sender
import heic_samples
import numpy as np
import raw_samples
import rtp_sender
import ssdv_sender
from PIL import Image
from skimage import data

from blockmend.compression.jpeg_file import JpegFile
from blockmend.core.limits import MAX_PIXELS
from blockmend.formats import jbig
from blockmend.formats.raster.encode import encode
from blockmend.formats.raster.picture import Raster
from fuzz import TESTS

CAT = data.chelsea()
PHOTO = CAT[80:144, 140:220]
BITMAP = PHOTO[..., 0] > 128
COMPRESSED = TESTS / "compression" / "samples"
JPEG2000_SAMPLES = TESTS / "fuzzing" / "jpeg2000"
SSDV_PACKET_BYTES, SSDV_CONTENT = 256, slice(6, 252)
PACKET_SEPARATOR = b"\xff\xfe\r\n"


def saved(kind: str, mode: str = "RGB", pixels: np.ndarray = PHOTO, **options: object) -> bytes:
    Image.fromarray(pixels).convert(mode).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def jpeg() -> list[bytes]:
    exif = Image.Exif()
    exif[274] = 6
    with_preview = exif.tobytes() + saved("JPEG", pixels=PHOTO[::2, ::2])
    return [
        saved("JPEG"),
        saved("JPEG", "L", PHOTO[:37, :53], optimize=True, quality=95),
        saved("JPEG", "CMYK", restart_marker_rows=1),
        saved("JPEG", subsampling="4:2:2", restart_marker_blocks=2, icc_profile=bytes(40)),
        saved("JPEG", subsampling="4:4:4", exif=with_preview),
        saved("MPO", save_all=True, append_images=[Image.fromarray(PHOTO[:16, :16])]),
    ]


def heic() -> list[bytes]:
    photo, deep = CAT[:120, 140:260], PHOTO.astype(np.uint16) * 257
    exif = Image.Exif()
    exif[274] = 6
    tiled = heic_samples.heic(photo, tile_size=64, thumbnails=[64], exif=exif.tobytes(), quality=35)
    return [
        tiled,
        heic_samples.index_last(heic_samples.heic(photo[..., 0], wavefronts=False, tile_size=64)),
        heic_samples.heic(np.dstack([PHOTO, PHOTO[..., 0]])[:61, :75], xmp=b"<x/>", quality=35),
        heic_samples.heic(deep, "RGB;16", x265={"slices": "2"}, quality=35),
    ]


def raw() -> list[bytes]:
    return list(raw_samples.raw_files(saved("JPEG", pixels=PHOTO[:32, :48])).values())


def progressive() -> list[bytes]:
    return [
        saved("JPEG", progressive=True),
        saved("JPEG", "L", PHOTO[:37, :53], progressive=True, quality=95),
        saved("JPEG", progressive=True, subsampling="4:4:4", restart_marker_rows=1),
    ]


def jpeg2000() -> list[bytes]:
    lossy = {"irreversible": True, "quality_layers": [30, 10], "num_resolutions": 3}
    precincts = {"precinct_size": (32, 32), "codeblock_size": (16, 16), "progression": "RPCL"}
    return [
        saved("JPEG2000", "L", PHOTO[:37, :53], no_jp2=True, num_resolutions=4),
        saved("JPEG2000", tile_size=(32, 32), mct=1, plt=True, **lossy),
        saved("JPEG2000", "RGBA", **lossy, **precincts),
    ]


def jpeg2000_extras() -> list[bytes]:
    """With checks in the code-blocks, or subsampled components: what only opj_compress writes."""
    return [path.read_bytes() for path in sorted(JPEG2000_SAMPLES.glob("*.j2k"))]


def _ssdv(form: str) -> list[bytes]:
    return ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(PHOTO)), form)


def ssdv() -> list[bytes]:
    plain = [b"".join(_ssdv(form)) for form in ("normal", "nofec", "dslwp", "jy1sat")]
    return [*plain, b"".join(ssdv_sender.in_kiss_frames(_ssdv("normal")))]


def ssdv_contents() -> list[bytes]:
    """Packets without their checksums, which would shield all that lies behind them."""
    return [b"".join(packet[SSDV_CONTENT] for packet in _ssdv("nofec"))]


def _frames(**options: object) -> list[bytes]:
    views = (CAT[80 + n : 128 + n, 140 + 2 * n : 204 + 2 * n] for n in range(4))
    return [saved("JPEG", pixels=view, **options) for view in views]


def mjpeg() -> list[bytes]:
    header = b"--edge\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
    parts = [header % len(frame) + frame + b"\r\n" for frame in _frames()]
    return [b"".join(_frames()), b"".join(parts)]


def containers() -> list[bytes]:
    files = []
    for form in ("avi", "avi", "mov"):
        with av.open(file := io.BytesIO(), "w", form) as container:
            stream = container.add_stream("mjpeg", 25, width=64, height=48, pix_fmt="yuvj420p")
            for number, frame in enumerate(_frames()[len(files) % 2 :]):
                packet = av.Packet(frame)
                packet.stream, packet.time_base = stream, 1 / stream.codec_context.framerate
                packet.pts = packet.dts = number
                container.mux(packet)
        files.append(file.getvalue())
    return files


def _rtp() -> list[list[bytes]]:
    marked = _frames(restart_marker_blocks=2, subsampling="4:2:2")
    sent = (
        rtp_sender.send(_frames(), size=200),
        rtp_sender.send(_frames(), size=200, q=75, sequence=65530),
        rtp_sender.send(marked, size=200, q=200, aligned=True, tables_once=True, wide=True),
    )
    return [rtp_sender.flat(frames) for frames in sent]


def rtp() -> list[bytes]:
    return [PACKET_SEPARATOR.join(packets) for packets in _rtp()]


def captures() -> list[bytes]:
    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, name) for name in ("a.pcap", "a.pcapng"))
        return [rtp_sender.save_capture(path, _rtp()[0][:6]).read_bytes() for path in paths]


def _clips(codec: str) -> list[coded_sender.Clip]:
    options = ("", "slices=2:bframes=2:b-adapt=0:open-gop=1")
    return [coded_sender.clip(codec, own, count=8, size=(64, 64), group=4) for own in options]


def raw_streams(codec: str) -> list[bytes]:
    return [clip.raw for clip in _clips(codec)]


def coded_files() -> list[bytes]:
    return [file for clip in (_clips("h264")[1], _clips("hevc")[0]) for file in clip.files.values()]


def coded_rtp() -> list[bytes]:
    sent = (coded_sender.send(clip) for clip in _clips("h264") + _clips("hevc"))
    return [PACKET_SEPARATOR.join(rtp_sender.flat(frames)) for frames in sent]


def rtsp_captures() -> list[bytes]:
    return [rtp_sender.rtsp_capture(rtp_sender.flat(coded_sender.send(_clips("h264")[0])), "H264")]


def sdp() -> list[bytes]:
    lines = "v=0|c=IN IP4 127.0.0.1|m=audio 5006 RTP/AVP 0|m=video 5004 RTP/AVP 96 26"
    lines += "|a=rtpmap:96 JPEG/90000|a=framesize:96 2592-1944|a=x-dimensions:2592,1944|"
    coded = "m=video 0 RTP/AVP 96|a=rtpmap:96 H264/90000|a=control:a|m=audio 0 RTP/AVP 97"
    coded += "|a=rtpmap:97 MPEG4-GENERIC/8000/1|a=fmtp:97 sizelength=13; config=1588|"
    return [text.replace("|", "\r\n").encode() for text in (lines, coded)]


def bitmaps() -> list[bytes]:
    return [jbig.encode(BITMAP)]


def compressed() -> list[bytes]:
    return [path.read_bytes() for path in sorted(COMPRESSED.iterdir()) if path.suffix != ".png"]


def carriers() -> list[tuple[bytes, bytes]]:
    """JPEG files with side data, each with its record."""
    files = (path.read_bytes() for path in sorted(COMPRESSED.glob("*.jpg")))
    found = ((file, JpegFile(file, MAX_PIXELS).side_data()) for file in files)
    return [(file, bytes(side)) for file, side in found if side]


def side_data() -> list[bytes]:
    """Records without their checksums, after a byte that says whose they are."""
    return [struct.pack("B", n) + record[:-4] for n, (_, record) in enumerate(carriers())]


def raster() -> list[bytes]:
    deep = Raster(PHOTO[:16, :16].astype(np.uint16) * 257)
    small = [saved(kind, pixels=PHOTO[:16, :16]) for kind in ("PNG", "TIFF", "BMP", "GIF", "WEBP")]
    deep_ppm = b"P6\n16 16\n1023\n" + (deep.pixels >> 6).astype(">u2").tobytes()
    return [*small, deep_ppm, *(encode(deep, suffix)[0] for suffix in (".png", ".tif"))]
