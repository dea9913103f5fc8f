"""Names the one wrong bit that a CRC-32 points to."""

import math
import zlib

_POLYNOMIAL, _ONES = 0xEDB88320, 0xFFFFFFFF


def wrong_bit(covered: bytes, stated: int) -> int | None:
    """The bit of `covered`, from its first byte's lowest, whose flip gives the stated checksum.

    A wrong bit leaves a difference that depends only on how far it is from the end. The difference
    is carried on over zeros, in long strides, until it is that of a bit just before the start.
    """
    stride = math.isqrt(len(covered)) + 1
    register, before = _carried(_POLYNOMIAL, len(covered)), {}
    for distance in range(1, 8 * stride + 1):
        before[register] = distance
        register = register >> 1 ^ (_POLYNOMIAL if register & 1 else 0)
    difference = zlib.crc32(covered) ^ stated
    for strides in range(1, stride + 2):
        difference = _carried(difference, stride)
        if difference in before and (bit := 8 * stride * strides - before[difference]) >= 0:
            return bit if bit < 8 * len(covered) else None
    return None


def _carried(register: int, zeros: int) -> int:
    return zlib.crc32(bytes(zeros), register ^ _ONES) ^ _ONES
