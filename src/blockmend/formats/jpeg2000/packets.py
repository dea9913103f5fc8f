"""Reads packet headers, which say how many bytes each code-block adds (T.800, B.10)."""

import copy
from dataclasses import dataclass

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array
from blockmend.formats.jpeg2000.layout import Layout
from blockmend.formats.jpeg2000.markers import BYPASS, TERMINATE_ALL

# Columns of a piece: the bytes that one packet adds to one coded segment of one code-block.
PACKET, BLOCK, SEGMENT, PASSES, OFFSET, LENGTH = range(6)
PIECE_FIELDS = 6
# Columns of a packet's span.
START, HEADER, HEADER_END, BODY, END = range(5)
# Columns of a code-block's state.
PASSES_SO_FAR, LENGTH_BITS, ZERO_PLANES = range(3)
FIRST_LENGTH_BITS = 3
# Why reading stopped.
DONE, BAD_HEADER, CUT_HEADER, OVERRUN = range(4)
NOWHERE = -1

_AT, _LIMIT, _BYTE, _BITS_LEFT, _FAILED = range(5)
_SOP_BYTES = 6
PASSES_BEFORE_BYPASS = 10
_MOST_LENGTH_BITS = 32


@dataclass(frozen=True)
class PacketSpan:
    """What one call of `PacketReader.read` came to."""

    packets: range
    """Those whose headers were read. The last one's body may overrun."""
    at: int
    fault: int
    pieces: Array


class PacketReader:
    """Reads the packets of one tile in order. Each header builds on its precinct's last."""

    def __init__(self, data: bytes, layout: Layout, has_eph: bool, *, strict: bool) -> None:
        """`strict` also insists on zero padding, which the standard does not, to expose garbage."""
        self._data, self._rules = np.frombuffer(data, np.uint8), (has_eph, strict)
        self._tables = (
            np.array(layout.packets, np.int64).reshape(-1, 2),
            np.array([precinct[:3] for precinct in layout.precincts], np.int64).reshape(-1, 3),
            np.array([band[:5] for band in layout.bands], np.int64).reshape(-1, 5),
        )
        self._trees = np.zeros((2, layout.nodes), np.int32)
        self._packed: Array | None = None
        self._packed_at = 0
        self.layers_read = np.zeros(len(layout.precincts), np.int64)
        self.blocks = np.zeros((layout.blocks, 3), np.int32)
        self.spans = np.full((len(layout.packets), 5), NOWHERE, np.int64)
        self.next_packet = 0

    def use_packed_headers(self, headers: bytes | None) -> None:
        """Take headers from there and not from among the bodies, for one tile-part."""
        self._packed = None if headers is None else np.frombuffer(headers, np.uint8)
        self._packed_at = 0

    def read(self, start: int, end: int, stop: int | None = None) -> PacketSpan:
        """Read packets from the bytes `start` to `end`, up to the packet numbered `stop`."""
        first, packed = self.next_packet, self._packed is not None
        self.next_packet, at, self._packed_at, fault, pieces = _read_packets(
            (self._data, self._data if self._packed is None else self._packed),
            (start, end, self._packed_at, first, len(self.spans) if stop is None else stop),
            self._tables,
            (self.layers_read, self.blocks, self._trees, self.spans),
            (packed, *self._rules),
        )
        return PacketSpan(
            range(first, self.next_packet), at, fault, pieces.reshape(-1, PIECE_FIELDS)
        )

    def skip_to(self, packet: int) -> Array:
        """Pass over packets whose bodies are lost. Packed headers still tell their pieces."""
        pieces = [np.empty((0, PIECE_FIELDS), np.int64)]
        while self._packed is not None and self.next_packet < packet:
            stretch = self.read(0, 0, packet)
            pieces.append(stretch.pieces)
            if stretch.fault != OVERRUN:
                break
        if self._packed is None:
            self.next_packet = packet
        return np.concatenate(pieces)

    def snapshot(self) -> "PacketReader":
        """A reader that goes on from here on its own."""
        twin = copy.copy(self)
        twin.layers_read, twin.blocks = self.layers_read.copy(), self.blocks.copy()
        twin._trees, twin.spans = self._trees.copy(), self.spans.copy()
        return twin


@checked_kernel
def _read_packets(
    sources: tuple[Array, Array],
    bounds: tuple[int, int, int, int, int],
    tables: tuple[Array, Array, Array],
    state: tuple[Array, Array, Array, Array],
    rules: tuple[bool, bool, bool],
) -> tuple[int, int, int, int, Array]:
    data, headers = sources
    at, end, packed_at, packet, stop = bounds
    order, precincts, bands = tables
    layers_read, blocks, trees, spans = state
    packed, has_eph, strict = rules
    pieces = [0][:0]
    bits = np.zeros(5, np.int64)
    fault = DONE
    while fault == DONE and packet < stop and (packed_at < len(headers) if packed else at < end):
        precinct, layer = order[packet, 0], order[packet, 1]
        body = at
        if at + _SOP_BYTES <= end and data[at] == 0xFF and data[at + 1] == 0x91:
            body += _SOP_BYTES
        header, limit = (packed_at, len(headers)) if packed else (body, end)
        bits[_AT], bits[_LIMIT], bits[_BYTE], bits[_BITS_LEFT] = header, limit, 0, 0
        bits[_FAILED] = layers_read[precinct] != layer
        first_piece = len(pieces)
        if not bits[_FAILED] and _take(headers, bits, 1):
            for band in range(precincts[precinct, 0], precincts[precinct, 1]):
                place = (packet, layer, precincts[precinct, 2])
                _read_band(headers, bits, bands[band], place, blocks, trees, pieces)
        header_end = _close_header(headers, bits, has_eph, strict)
        if bits[_FAILED]:
            while len(pieces) > first_piece:
                pieces.pop()
            layers_read[precinct] = NOWHERE
            fault = CUT_HEADER if bits[_AT] + _SOP_BYTES > limit else BAD_HEADER
            break
        layers_read[precinct] += 1
        if packed:
            packed_at = header_end
        else:
            body = header_end
        spans[packet, START], spans[packet, BODY] = at, body
        spans[packet, HEADER], spans[packet, HEADER_END] = header, header_end
        at = body
        for piece in range(first_piece, len(pieces), PIECE_FIELDS):
            pieces[piece + OFFSET] = at
            at += pieces[piece + LENGTH]
        spans[packet, END] = at
        packet += 1
        if at > end:
            fault = OVERRUN
    found = np.empty(len(pieces), np.int64)
    for index in range(len(pieces)):
        found[index] = pieces[index]
    return packet, at, packed_at, fault, found


@checked_kernel
def _read_band(
    data: Array,
    bits: Array,
    band: Array,
    place: tuple[int, int, int],
    blocks: Array,
    trees: Array,
    pieces: list[int],
) -> None:
    packet, layer, switches = place
    across, down, first_block, first_node, planes = band[0], band[1], band[2], band[3], band[4]
    for leaf in range(across * down):
        if bits[_FAILED]:
            return
        block, node = first_block + leaf, (first_node, across, down, leaf)
        done = int(blocks[block, PASSES_SO_FAR])
        if done:
            if not _take(data, bits, 1):
                continue
        elif _tree_value(data, bits, trees[0], node, layer + 1) > layer:
            continue
        else:
            blocks[block, ZERO_PLANES] = _tree_value(data, bits, trees[1], node, planes)
            blocks[block, LENGTH_BITS] = FIRST_LENGTH_BITS
        total = done + _take_passes(data, bits)
        if total > 3 * (planes - blocks[block, ZERO_PLANES]) - 2:
            bits[_FAILED] = 1
        while _take(data, bits, 1):
            blocks[block, LENGTH_BITS] += 1
        blocks[block, PASSES_SO_FAR] = total
        while done < total and not bits[_FAILED]:
            segment, passes = _segment_of(done, switches), 1
            while done + passes < total and _segment_of(done + passes, switches) == segment:
                passes += 1
            width = blocks[block, LENGTH_BITS] + _floor_log2(passes)
            if width > _MOST_LENGTH_BITS:
                bits[_FAILED] = 1
            for value in (packet, block, segment, passes, 0, _take(data, bits, width)):
                pieces.append(value)
            done += passes


@checked_kernel
def _segment_of(coding_pass: int, switches: int) -> int:
    """Passes that share a number are coded in one go, and have one length between them."""
    if switches & TERMINATE_ALL:
        return coding_pass
    if not switches & BYPASS or coding_pass < PASSES_BEFORE_BYPASS:
        return 0
    plane, kind = divmod(coding_pass - PASSES_BEFORE_BYPASS, 3)
    return 1 + 2 * plane + kind // 2


@checked_kernel
def _floor_log2(number: int) -> int:
    power = 0
    while number >> (power + 1):
        power += 1
    return power


@checked_kernel
def _tree_value(
    data: Array, bits: Array, tree: Array, node: tuple[int, int, int, int], below: int
) -> int:
    """A leaf of a tag tree, or `below` if it is not less. A node holds 2 * bound + is final."""
    offset, across, down, leaf = node
    y, x = divmod(leaf, across)
    bound = 0
    for level in range(_floor_log2(2 * max(across, down) - 1), -1, -1):
        width = ((across - 1) >> level) + 1
        index = offset + (y >> level) * width + (x >> level)
        bound, final = max(bound, tree[index] >> 1), tree[index] & 1
        while not final and bound < below:
            final = _take(data, bits, 1)
            bound += 1 - final
        tree[index] = 2 * bound + final
        offset += width * (((down - 1) >> level) + 1)
    return bound


@checked_kernel
def _take_passes(data: Array, bits: Array) -> int:
    passes = 1
    for width in (1, 1, 2, 5, 7):
        value = _take(data, bits, width)
        passes += value
        if value < (1 << width) - 1:
            break
    return passes


@checked_kernel
def _take(data: Array, bits: Array, count: int) -> int:
    """The next bits, or zeros once reading has failed. A byte after 0xFF holds only seven."""
    value = 0
    for _ in range(count):
        if not bits[_BITS_LEFT] and not bits[_FAILED]:
            stuffed = bits[_BYTE] == 0xFF
            if bits[_AT] >= bits[_LIMIT] or (stuffed and data[bits[_AT]] > 0x7F):
                bits[_FAILED] = 1
            else:
                bits[_BYTE], bits[_BITS_LEFT] = data[bits[_AT]], 8 - stuffed
                bits[_AT] += 1
        if bits[_FAILED]:
            return 0
        bits[_BITS_LEFT] -= 1
        value = (value << 1) | ((bits[_BYTE] >> bits[_BITS_LEFT]) & 1)
    return value


@checked_kernel
def _close_header(data: Array, bits: Array, has_eph: bool, strict: bool) -> int:
    padding = _take(data, bits, bits[_BITS_LEFT])
    if bits[_BYTE] == 0xFF:
        padding |= _take(data, bits, bits[_BITS_LEFT] + 7)
    at = int(bits[_AT])
    marked = at + 2 <= bits[_LIMIT] and data[at] == 0xFF and data[at + 1] == 0x92
    if (strict and padding) or (has_eph and not marked):
        bits[_FAILED] = 1
    return at + 2 if marked else at
