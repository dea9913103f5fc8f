"""PNG's five filters, undone also where bytes are unknown. TIFF's predictor is one of them."""

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array, Bools

NONE, SUB, UP, AVERAGE, PAETH = range(5)
# An estimate this far outside 0..255 comes from a difference that wrapped around.
WRAPPED = 45


def unfiltered(rows: Array, kinds: Array, step: int) -> tuple[Array, Bools]:
    """The bytes, and which of them are exact; the others are rough estimates.

    `rows` and their `kinds` of filter are int16, and may hold UNKNOWN. A pixel has `step` bytes.
    """
    values = np.zeros((len(rows) + 1, rows.shape[1] + step), np.uint8)
    exact = np.ones(values.shape, bool)
    usual = int(np.bincount(kinds[(kinds >= NONE) & (kinds <= PAETH)], minlength=1).argmax())
    rows, kinds = np.array(rows, np.int16, order="C"), np.array(kinds, np.int16)
    _unfilter(rows, kinds, usual, step, values, exact)
    return values[1:, step:], exact[1:, step:]


def filtered(rows: Array, above: Array, step: int) -> Array:
    """Rows of bytes under Paeth's filter, each with its first byte, given the row above them."""
    whole = np.pad(np.vstack([above, rows]).astype(np.int16), ((0, 0), (step, 0)))
    left, up, corner = whole[1:, :-step], whole[:-1, step:], whole[:-1, :-step]
    to_left, to_up, to_corner = abs(up - corner), abs(left - corner), abs(left + up - 2 * corner)
    guess = np.where(to_up <= to_corner, up, corner)
    guess = np.where((to_left <= to_up) & (to_left <= to_corner), left, guess)
    return np.insert((rows - guess).astype(np.uint8), 0, PAETH, axis=1)


@checked_kernel
def _unfilter(
    rows: Array, kinds: Array, usual: int, step: int, values: Array, exact: Bools
) -> None:
    for y in range(len(rows)):
        is_stated = NONE <= kinds[y] <= PAETH
        kind = kinds[y] if is_stated else usual
        for x in range(rows.shape[1]):
            left, up = np.int64(values[y + 1, x]), np.int64(values[y, x + step])
            corner = np.int64(values[y, x])
            guess, is_exact = np.int64(0), True
            if kind == SUB:
                guess, is_exact = left, exact[y + 1, x]
            elif kind == UP:
                guess, is_exact = up, exact[y, x + step]
            elif kind != NONE:
                guess, is_exact = (left + up) >> 1, exact[y + 1, x] and exact[y, x + step]
            if kind == PAETH:
                to_left, to_up = abs(up - corner), abs(left - corner)
                to_corner, is_exact = abs(left + up - 2 * corner), is_exact and exact[y, x]
                guess = up if to_up <= to_corner else corner
                guess = left if to_left <= to_up and to_left <= to_corner else guess
            value = guess + rows[y, x]
            if rows[y, x] < 0:
                value, is_exact = up + (left - corner) // 2 if kind <= SUB else guess, False
            elif not is_exact:
                value -= 256 if rows[y, x] > 127 else 0
                value += 256 if value < -WRAPPED else -256 if value > 255 + WRAPPED else 0
            values[y + 1, x + step] = value & 255 if is_exact else min(max(value, 0), 255)
            exact[y + 1, x + step] = is_exact and is_stated
