"""Follows the coding passes of a code-block (ITU-T T.800, annexes C and D), for their checks only.

No coefficient is kept: which of them are significant, and their signs, decide all that is read.
"""

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array
from blockmend.formats.jpeg2000.markers import (
    BYPASS,
    CAUSAL,
    PREDICTABLE,
    RESET,
    SEGMENT_SYMBOLS,
    TERMINATE_ALL,
)
from blockmend.formats.jpeg2000.packets import LENGTH, OFFSET, PASSES, PASSES_BEFORE_BYPASS, SEGMENT

SOUND, NO_CHECK = -1, -2

# Table C.2: the width of the less likely choice, and the next state after each choice.
_WIDTHS = np.frombuffer(
    bytes.fromhex(
        "5601 3401 1801 0ac1 0521 0221 5601 5401 4801 3801 3001 2401 1c01 1601 5601 5401"
        "5101 4801 3801 3401 3001 2801 2401 2201 1c01 1801 1601 1401 1201 1101 0ac1 09c1"
        "08a1 0521 0441 02a1 0221 0141 0111 0085 0049 0025 0015 0009 0005 0001 5601"
    ),
    ">u2",
).astype(np.int64)
_AFTER_LIKELY = np.array([1, 2, 3, 4, 5, 38, *range(7, 14), 29, *range(15, 46), 45, 46])
_AFTER_UNLIKELY = np.array(
    [1, 6, 9, 12, 29, 33, 6, 14, 14, 14, 17, 18, 20, 21, 14, 14, *range(15, 20), *range(19, 44), 46]
)
_SWITCHING_STATES = (0, 6, 14)
# The contexts, after nine for significance. A context holds twice its state plus its likely bit.
_SIGN, _REFINEMENT, _RUN, _UNIFORM = 9, 14, 17, 18
_FIRST_CONTEXTS = 2 * np.array([4, *[0] * 16, 3, 46])
_PROPAGATION, _REFINING, _CLEANUP = range(3)
_SEGMENTATION_SYMBOL = 0b1010
# OpenJPEG may cut a segment a little too short for its last symbol: by at most so many bytes.
_CUT_SLACK = 3
# The decoder's registers.
_RANGE, _CODE, _BITS_LEFT, _AT, _END, _SHIFTS, _IS_RAW = range(7)
# A sample's flags: a bit for each significant neighbour (west, east, north, south, diagonals),
# the signs of the first four, and its own state.
_NEIGHBOURS, _SIGNIFICANT, _VISITED, _REFINED = 0xFF, 1 << 12, 1 << 13, 1 << 14


def _significance_context(kind: int, flags: int) -> int:
    """Table D.1, for the bands LL, HL, LH and HH."""
    across, down, diagonal = ((flags & mask).bit_count() for mask in (3, 12, 0xF0))
    if kind == 3:
        return 8 if diagonal > 2 else 3 * diagonal + min(across + down, 2 - diagonal // 2)
    if kind == 1:
        across, down = down, across
    if across:
        return 8 if across == 2 else 7 if down else 6 if diagonal else 5
    return 2 + down if down else min(diagonal, 2)


def _sign_context(flags: int) -> int:
    """Tables D.2 and D.3: twice the context, plus whether the sign is inverted."""
    votes = [(flags >> n & 1) * (1 - 2 * (flags >> n + 4 & 1)) for n in range(4)]
    lean = int(3 * np.sign(votes[0] + votes[1]) + np.sign(votes[2] + votes[3]))
    return 2 * (_SIGN + abs(lean)) + (lean < 0)


_SIGNIFICANCE = np.array([[_significance_context(k, n) for n in range(256)] for k in range(4)])
_SIGNS = np.array([_sign_context(flags) for flags in range(256)])


@checked_kernel
def sound_passes(data: Array, pieces: Array, form: tuple[int, int, int, int, int]) -> int:
    """How many passes come before a check that fails; or SOUND, or NO_CHECK if it has none."""
    height, width, kind, planes, switches = form
    coded, size = np.empty(pieces[:, LENGTH].sum(), np.uint8), 0
    flags = np.zeros((height + 2, width + 2), np.int64)
    state, contexts = np.zeros(7, np.int64), _FIRST_CONTEXTS.copy()
    done = proven = piece = 0
    while piece < len(pieces):
        start, stop, segment = size, done, pieces[piece, SEGMENT]
        while piece < len(pieces) and pieces[piece, SEGMENT] == segment:
            for at in range(pieces[piece, OFFSET], pieces[piece, OFFSET] + pieces[piece, LENGTH]):
                coded[size] = data[at]
                size += 1
            stop, piece = stop + pieces[piece, PASSES], piece + 1
        bypasses = switches & BYPASS != 0 and stop >= PASSES_BEFORE_BYPASS
        _begin(coded, state, start, size, bypasses and done > 1 and done % 3 != 0)
        # A segment that rate control cut short has no termination.
        is_closed = switches & TERMINATE_ALL != 0 or stop == 3 * planes - 2
        is_closed |= bypasses and stop % 3 != 2
        while done < stop:
            _pass(coded, state, contexts, flags, ((done + 2) % 3, kind, switches))
            done += 1
            if done % 3 == 1 and switches & SEGMENT_SYMBOLS:
                if _uniform(coded, state, contexts, 4) == _SEGMENTATION_SYMBOL:
                    proven = done
                elif is_closed or done < stop or not 0 <= state[_AT] - size <= _CUT_SLACK:
                    return proven
            if switches & RESET:
                contexts = _FIRST_CONTEXTS.copy()
        if switches & PREDICTABLE and is_closed:
            if not _ends_predictably(coded, state, start):
                # Of many planes it is most likely in a low one, and does less harm than their loss.
                return min(proven, done - 1) if done - proven <= 3 else done - 1
            proven = done
    return SOUND if proven else NO_CHECK


@checked_kernel
def _pass(
    coded: Array, state: Array, contexts: Array, flags: Array, form: tuple[int, int, int]
) -> None:
    which, kind, switches = form
    height, width = flags.shape[0] - 2, flags.shape[1] - 2
    for top in range(1, height + 1, 4):
        bottom = min(top + 4, height + 1)
        for x in range(1, width + 1):
            first, column = top, 0
            for y in range(top, bottom):
                column |= flags[y, x]
            is_run = which == _CLEANUP and not column and bottom - top == 4
            if is_run:
                if not _bit(coded, state, contexts, _RUN):
                    continue
                first += _uniform(coded, state, contexts, 2)
            elif not column and which != _CLEANUP:
                continue
            for y in range(first, bottom):
                own = flags[y, x]
                if which == _REFINING:
                    if own & (_SIGNIFICANT | _VISITED) == _SIGNIFICANT:
                        step = 2 if own & _REFINED else 1 if own & _NEIGHBOURS else 0
                        _bit(coded, state, contexts, _REFINEMENT + step)
                        flags[y, x] |= _REFINED
                    continue
                if which == _CLEANUP:
                    flags[y, x] &= ~_VISITED
                if own & (_SIGNIFICANT | _VISITED) or (which == _PROPAGATION and not own):
                    continue
                flags[y, x] |= _VISITED * (which == _PROPAGATION)
                context = _SIGNIFICANCE[kind, own & _NEIGHBOURS]
                if (is_run and y == first) or _bit(coded, state, contexts, context):
                    entry = _SIGNS[own & 15 | own >> 4 & 0xF0]
                    sign = _bit(coded, state, contexts, entry >> 1) ^ (entry & 1 & ~state[_IS_RAW])
                    _tell_neighbours(flags, y, x, sign, y > top or not switches & CAUSAL)


@checked_kernel
def _tell_neighbours(flags: Array, y: int, x: int, sign: int, upward: bool) -> None:
    news = 1 | sign << 8
    flags[y, x] |= _SIGNIFICANT
    flags[y, x + 1] |= news
    flags[y, x - 1] |= news << 1
    flags[y + 1, x] |= news << 2
    flags[y + 1, x - 1] |= 16
    flags[y + 1, x + 1] |= 32
    if upward:
        flags[y - 1, x] |= news << 3
        flags[y - 1, x - 1] |= 64
        flags[y - 1, x + 1] |= 128


@checked_kernel
def _begin(coded: Array, state: Array, start: int, end: int, is_raw: bool) -> None:
    state[_RANGE], state[_CODE], state[_BITS_LEFT], state[_SHIFTS] = 0x8000, 0, 0, 0
    state[_AT], state[_END], state[_IS_RAW] = start, end, is_raw
    if not is_raw:
        state[_CODE] = (int(coded[start]) if start < end else 0xFF) << 16
        _feed(coded, state)
        state[_CODE] <<= 7
        state[_BITS_LEFT] -= 7


@checked_kernel
def _feed(coded: Array, state: Array) -> None:
    """A byte after 0xFF holds seven bits, and past the end come ones."""
    at = state[_AT] + 1
    is_stuffed = at < state[_END] and coded[at - 1] == 0xFF
    state[_CODE] += (int(coded[at]) if at < state[_END] else 0xFF) << 8 + is_stuffed
    state[_AT], state[_BITS_LEFT] = at, 8 - is_stuffed


@checked_kernel
def _bit(coded: Array, state: Array, contexts: Array, context: int) -> int:
    if state[_IS_RAW]:
        if not state[_BITS_LEFT]:
            state[_BITS_LEFT] = 7 if state[_CODE] == 0xFF else 8
            state[_CODE] = coded[state[_AT]] if state[_AT] < state[_END] else 0xFF
            state[_AT] += 1
        state[_BITS_LEFT] -= 1
        return int(state[_CODE] >> state[_BITS_LEFT] & 1)
    place, likely = int(contexts[context] >> 1), int(contexts[context] & 1)
    width = _WIDTHS[place]
    state[_RANGE] -= width
    is_likely = state[_RANGE] >= width
    if state[_CODE] >> 16 < width:
        is_likely, state[_RANGE] = not is_likely, width
    else:
        state[_CODE] -= width << 16
        if state[_RANGE] & 0x8000:
            return likely
    if is_likely:
        contexts[context] = 2 * _AFTER_LIKELY[place] + likely
    else:
        contexts[context] = 2 * _AFTER_UNLIKELY[place] + (likely ^ (place in _SWITCHING_STATES))
    while not state[_RANGE] & 0x8000:
        if not state[_BITS_LEFT]:
            _feed(coded, state)
        state[_RANGE] <<= 1
        state[_CODE] = state[_CODE] << 1 & 0xFFFFFFFF
        state[_BITS_LEFT] -= 1
        state[_SHIFTS] += 1
    return likely if is_likely else 1 - likely


@checked_kernel
def _uniform(coded: Array, state: Array, contexts: Array, count: int) -> int:
    value, context = 0, np.int64(_UNIFORM)
    for _ in range(count):
        value = 2 * value + _bit(coded, state, contexts, int(context))
    return value


@checked_kernel
def _ends_predictably(coded: Array, state: Array, start: int) -> bool:
    """The encoder sends the base of its interval, down to the byte with the range's top bit."""
    if state[_IS_RAW]:
        return bool(abs(state[_AT] - state[_END]) <= 1)
    unsent = 15 + state[_SHIFTS]
    for at in range(start, state[_END]):
        unsent -= 7 if at > start and coded[at - 1] == 0xFF else 8
    if unsent > 15:  # A last 0xFF is left out.
        unsent -= 8
    return bool(8 <= unsent <= 15 and state[_CODE] >> 16 < 1 << unsent)
