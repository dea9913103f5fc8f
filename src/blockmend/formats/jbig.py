"""JBIG (ITU-T T.82) for one plane in one stripe: the three-line template and nothing optional."""

import struct

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.kernel import checked_kernel, inline_kernel
from blockmend.core.types import Array, Bools

# Layers, planes and a spare byte; width, height and stripe height; four bytes of options.
_HEADER = struct.Struct(">4sIII4s")
_ONE_PLANE, _NO_OPTIONS = b"\0\0\1\0", bytes(4)
_STRIPE_END = b"\xff\x02"
CONTEXTS = 1024
WHOLE, HALF = 0x10000, 0x8000
CODE_BITS = 16
MARGIN = 2

# The standard's 113 states, row after row: the unlikely value's share in hex, the next state after
# a likely pixel and after an unlikely one, and whether the unlikely one swaps the two values.
_TABLE = """
    5A1D   1   1 1   2586   2  14 0   1114   3  16 0   080B   4  18 0   03D8   5  20 0
    01DA   6  23 0   00E5   7  25 0   006F   8  28 0   0036   9  30 0   001A  10  33 0
    000D  11  35 0   0006  12   9 0   0003  13  10 0   0001  13  12 0   5A7F  15  15 1
    3F25  16  36 0   2CF2  17  38 0   207C  18  39 0   17B9  19  40 0   1182  20  42 0
    0CEF  21  43 0   09A1  22  45 0   072F  23  46 0   055C  24  48 0   0406  25  49 0
    0303  26  51 0   0240  27  52 0   01B1  28  54 0   0144  29  56 0   00F5  30  57 0
    00B7  31  59 0   008A  32  60 0   0068  33  62 0   004E  34  63 0   003B  35  32 0
    002C   9  33 0   5AE1  37  37 1   484C  38  64 0   3A0D  39  65 0   2EF1  40  67 0
    261F  41  68 0   1F33  42  69 0   19A8  43  70 0   1518  44  72 0   1177  45  73 0
    0E74  46  74 0   0BFB  47  75 0   09F8  48  77 0   0861  49  78 0   0706  50  79 0
    05CD  51  48 0   04DE  52  50 0   040F  53  50 0   0363  54  51 0   02D4  55  52 0
    025C  56  53 0   01F8  57  54 0   01A4  58  55 0   0160  59  56 0   0125  60  57 0
    00F6  61  58 0   00CB  62  59 0   00AB  63  61 0   008F  32  61 0   5B12  65  65 1
    4D04  66  80 0   412C  67  81 0   37D8  68  82 0   2FE8  69  83 0   293C  70  84 0
    2379  71  86 0   1EDF  72  87 0   1AA9  73  87 0   174E  74  72 0   1424  75  72 0
    119C  76  74 0   0F6B  77  74 0   0D51  78  75 0   0BB6  79  77 0   0A40  48  77 0
    5832  81  80 1   4D1C  82  88 0   438E  83  89 0   3BDD  84  90 0   34EE  85  91 0
    2EAE  86  92 0   299A  87  93 0   2516  71  86 0   5570  89  88 1   4CA9  90  95 0
    44D9  91  96 0   3E22  92  97 0   3824  93  99 0   32B4  94  99 0   2E17  86  93 0
    56A8  96  95 1   4F46  97 101 0   47E5  98 102 0   41CF  99 103 0   3C3D 100 104 0
    375E  93  99 0   5231 102 105 0   4C0F 103 106 0   4639 104 107 0   415E  99 103 0
    5627 106 105 1   50E7 107 108 0   4B85 103 109 0   5597 109 110 0   504F 107 111 0
    5A10 111 110 1   5522 109 112 0   59EB 111 112 1
"""
STATES = np.array(
    [int(word, 10 if n % 4 else 16) for n, word in enumerate(_TABLE.split())], np.int64
).reshape(-1, 4)


def encode(bitmap: Bools) -> bytes:
    """The file for an (H, W) bitmap, in which true is black."""
    height, width = bitmap.shape
    canvas = np.pad(bitmap.astype(np.uint8, order="C"), MARGIN)
    size, room = -1, bitmap.size // 64 + 64
    while size < 0:
        code = np.zeros(room, np.uint8)
        size, room = _encode(canvas, STATES, code), 4 * room
    coded = code[:size].tobytes().rstrip(b"\0").replace(b"\xff", b"\xff\0")
    return _HEADER.pack(_ONE_PLANE, width, height, height, _NO_OPTIONS) + coded + _STRIPE_END


def decode(data: bytes, shape: tuple[int, int]) -> Bools:
    """The bitmap, which must have that (H, W) shape: a header's claim alone buys no memory."""
    if len(data) < _HEADER.size + len(_STRIPE_END) or not data.endswith(_STRIPE_END):
        raise UnreadableError("a JBIG bitmap is cut short")
    planes, width, height, stripe, options = _HEADER.unpack_from(data)
    stuffed = data[_HEADER.size : -len(_STRIPE_END)]
    has_markers = stuffed.count(b"\xff") != stuffed.count(b"\xff\0")
    if (planes, options) != (_ONE_PLANE, _NO_OPTIONS) or stripe < height or has_markers:
        raise UnreadableError("a JBIG bitmap has layers, planes, stripes or options")
    if (height, width) != shape:
        raise UnreadableError(f"a JBIG bitmap is {width}x{height}, not {shape[1]}x{shape[0]}")
    canvas = np.zeros((height + 2 * MARGIN, width + 2 * MARGIN), np.uint8)
    _decode(np.frombuffer(stuffed.replace(b"\xff\0", b"\xff"), np.uint8).copy(), STATES, canvas)
    return canvas[MARGIN:-MARGIN, MARGIN:-MARGIN].astype(bool)


@checked_kernel
def _encode(canvas: Array, states: Array, code: Array) -> int:
    """Write the code and return its size, or -1 if it does not fit."""
    contexts = np.zeros((CONTEXTS, 2), np.int64)
    # `base` holds the interval's last bits: 16, and `waiting` more that make no byte yet.
    base, span, waiting, size = 0, WHOLE, 0, 0
    for y in range(MARGIN, len(canvas) - MARGIN):
        for x in range(MARGIN, canvas.shape[1] - MARGIN):
            context = _context(canvas, y, x)
            share = states[contexts[context, 0], 0]
            likely, lower = canvas[y, x] == contexts[context, 1], span - share
            if likely == (lower >= share):
                span = lower
            else:
                base, span = base + lower, share
            if span >= HALF:
                continue
            _adapt(contexts, context, states, likely)
            while span < HALF:
                base, span, waiting = 2 * base, 2 * span, waiting + 1
                if waiting == 8:
                    if size + 4 >= len(code):
                        return -1
                    _put(code, size, base >> CODE_BITS)
                    base, waiting, size = base % WHOLE, 0, size + 1
    # Of the values in the interval, the one that ends in most zeros.
    value = (base + span - 1) // WHOLE * WHOLE
    value = (value + (HALF if value < base else 0)) << (8 - waiting)
    _put(code, size, value >> CODE_BITS)
    code[size + 1] = value >> 8 & 255
    return size + 2


@checked_kernel
def _decode(code: Array, states: Array, canvas: Array) -> None:
    contexts = np.zeros((CONTEXTS, 2), np.int64)
    distance, span, taken = 0, 1, 0
    for _ in range(CODE_BITS):
        distance, span, taken = 2 * distance + _bit(code, taken), 2 * span, taken + 1
    for y in range(MARGIN, len(canvas) - MARGIN):
        for x in range(MARGIN, canvas.shape[1] - MARGIN):
            context = _context(canvas, y, x)
            share = states[contexts[context, 0], 0]
            lower = span - share
            likely = (distance < lower) == (lower >= share)
            if distance < lower:
                span = lower
            else:
                distance, span = distance - lower, share
            canvas[y, x] = contexts[context, 1] if likely else 1 - contexts[context, 1]
            if span < HALF:
                _adapt(contexts, context, states, likely)
            while span < HALF:
                distance, span, taken = 2 * distance + _bit(code, taken), 2 * span, taken + 1


@inline_kernel
def _context(canvas: Array, y: int, x: int) -> int:
    context = 2 * np.int64(canvas[y, x - 2]) + canvas[y, x - 1]
    for across in range(-2, 3):
        context = 2 * context + canvas[y - 1, x + across]
    for across in range(-1, 2):
        context = 2 * context + canvas[y - 2, x + across]
    return int(context)


@inline_kernel
def _adapt(contexts: Array, context: int, states: Array, likely: bool) -> None:
    """A context is its state and its likely value."""
    state = contexts[context, 0]
    contexts[context, 0] = states[state, 1 if likely else 2]
    if not likely:
        contexts[context, 1] ^= states[state, 3]


@inline_kernel
def _put(code: Array, at: int, value: int) -> None:
    """Store a byte, and carry what is over into those before it."""
    while value:
        value += code[at]
        code[at] = value & 255
        value, at = value >> 8, at - 1


@inline_kernel
def _bit(code: Array, at: int) -> int:
    return int(code[at >> 3] >> (7 - at % 8) & 1) if at >> 3 < len(code) else 0
