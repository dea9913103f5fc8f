"""A small SSDV encoder, so that tests need no captures. The field tests hold it to real ones."""

import functools
import io
import struct
import tempfile
import zlib
from pathlib import Path

import jpeglib
import numpy as np
import reedsolo
from PIL import Image

from blockmend.formats.jpeg.codec.frame import ZIGZAG
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD
from blockmend.formats.ssdv.packet import SAMPLING, Identity
from blockmend.formats.ssdv.scan import quantisers, steps_at

N0CALL = sum(digit * 40**place for place, digit in enumerate((27, 1, 16, 14, 25, 25))).to_bytes(4)
PAYLOAD_BYTES = {"normal": -51, "nofec": -19}
CODES = {key: table.codes().tolist() for key, table in STANDARD.items()}


def coefficients(jpeg):
    """The Y, Cb and Cr blocks of a JPEG, as libjpeg reads them."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.jpg").write_bytes(jpeg)
        read = jpeglib.read_dct(str(Path(folder, "a.jpg")))
        return [np.array(plane) for plane in (read.Y, read.Cb, read.Cr)]


def as_jpeg(pixels, sampling=0, quality=4):
    """A JPEG with SSDV's tables. Both sides must be multiples of 16."""
    identity = Identity("", 0, 0, 0, sampling, quality, 0)
    tables = [steps[np.argsort(ZIGZAG)].tolist() for steps in quantisers(identity)[:2]]
    subsampling = {0: "4:2:0", 2: "4:2:2", 3: "4:4:4"}[sampling]
    Image.fromarray(pixels).save(
        file := io.BytesIO(), "JPEG", qtables=tables, subsampling=subsampling
    )
    return file.getvalue()


def requantised(jpeg, quality):
    """The blocks of a colour JPEG as SSDV rounds them for a level: halves away from 0."""
    file = Image.open(io.BytesIO(jpeg))
    planes = []
    for plane, layer, steps in zip(coefficients(jpeg), file.layer, steps_at(quality), strict=True):
        ratios = (file.quantization[layer[3]] / steps[np.argsort(ZIGZAG)]).reshape(8, 8)
        planes.append(np.trunc(plane * ratios + np.sign(plane) / 2).astype(int))
    return planes


def send(
    planes,
    form="normal",
    length=256,
    image=1,
    sampling=0,
    quality=4,
    callsign=N0CALL,
    unsent_bits=0,
):
    """The packets for blocks such as `coefficients` gives. So many last bits start no packet."""
    size = {"dslwp": 205, "jy1sat": 189}.get(form) or length + PAYLOAD_BYTES[form]
    payloads, entries = _payloads(planes, sampling, size, unsent_bits)
    height, width = (side // 2 for side in planes[0].shape[:2])
    packets = []
    for number, payload in enumerate(payloads):
        flags = (quality ^ 4) << 3 | (number == len(payloads) - 1) << 2 | sampling
        entry = entries.get(number, (0xFF, 0xFFFF))
        core = struct.pack(">BHBBBBH", image, number, width, height, flags, *entry)
        packets.append(_framed(core + payload, form, callsign))
    return packets


def in_kiss_frames(packets):
    escaped = (one.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") for one in packets)
    return [b"\xc0\0" + one + b"\xc0" for one in escaped]


def _payloads(planes, sampling, size, unsent_bits):
    across, down = SAMPLING[sampling]
    bits, entries, levels = "", {}, [0, 0, 0]
    for mcu, (row, column) in enumerate(np.ndindex(planes[1].shape[:2])):
        if len(bits) // (8 * size) not in entries:
            bits += "1" * (-len(bits) % 8)
            number, offset = divmod(len(bits) // 8, size)
            entries[number], levels = (offset, mcu), [0, 0, 0]
        luma = planes[0][row * down :, column * across :][:down, :across].reshape(-1, 64)
        blocks = [(0, block) for block in luma] + [(c, planes[c][row, column]) for c in (1, 2)]
        for channel, block in blocks:
            values = block.ravel()[ZIGZAG].tolist()
            bits += _block_bits(values, values[0] - levels[channel], min(channel, 1))
            levels[channel] = values[0]
    if (surplus := len(bits) % (8 * size)) <= unsent_bits:
        bits = bits[: len(bits) - surplus]
    bits += "1" * (-len(bits) % 8)
    stream, filler = bytearray(int(bits, 2).to_bytes(len(bits) // 8)), 0
    while len(stream) % size:
        stream.append(filler := (245 * filler + 45) % 256)
    return [bytes(stream[at : at + size]) for at in range(0, len(stream), size)], entries


def _block_bits(values, difference, table):
    bits, run = _coded(CODES[DC, table], 0, difference), 0
    for value in values[1:]:
        if value:
            bits += _coded(CODES[AC, table], 15, 0) * (run // 16)
            bits += _coded(CODES[AC, table], run % 16, value)
        run = 0 if value else run + 1
    return bits + _coded(CODES[AC, table], 0, 0) * (run > 0)


def _coded(codes, run, value):
    size = abs(value).bit_length()
    code, length = codes[16 * run + size]
    return f"{code << size | (value - (value < 0)) % (1 << size):0{length + size}b}"


def _framed(content, form, callsign):
    if form == "jy1sat":
        return b"\x55\x68" + content
    prefix = {"normal": b"\x66" + callsign, "nofec": b"\x67" + callsign}.get(
        form, b"\x66\0\x0e\x72\x40"
    )
    checked = prefix + content + zlib.crc32(prefix + content).to_bytes(4)
    if form == "dslwp":
        return checked[len(prefix) :]
    return b"\x55" + (bytes(_reed_solomon().encode(checked)) if form == "normal" else checked)


@functools.cache
def _reed_solomon():
    return reedsolo.RSCodec(32, fcr=112, prim=0x187, generator=0xAD)
