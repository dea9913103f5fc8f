"""The writing half of the arithmetic coder that H.264 and HEVC share (ITU-T H.265, 9.3)."""

from collections.abc import Mapping

# For each state, the width of the less likely choice in four sizes of range (table 9-52).
_WIDTHS = bytes.fromhex(
    "80b0d0f0 80a7c5e3 809ebbd8 7b96b2cd 748ea9c3 6f87a0b9 698098af 647a90a6 5f74899e"
    "5a6e8296 55687b8e 51637587 4d5e6f80 4959697a 45556474 42505f6e 3e4c5a68 3b485663"
    "3845515e 35414d59 333e4955 303b4550 2e38424c 2b353f48 29323b45 27303841 252d363e"
    "232b333b 21293038 20272e35 1e252b32 1d232930 1b21272d 1a1f252b 181e2329 171c2127"
    "161b2025 151a1e23 14181d21 13171b1f 12161a1e 1115191c 1014171b 0f131619 0e121518"
    "0e111417 0d101316 0c0f1215 0c0e1114 0b0e1013 0b0d0f12 0a0c0f11 0a0c0e10 090b0d0f"
    "090b0c0e 080a0c0e 08090b0d 07090b0c 07090a0c 07080a0b 0608090b 0607090a 06070809"
)
# The state after the less likely choice (table 9-53).
_FALLBACK = bytes.fromhex(
    "00000102 02040405 06070809 090b0b0c 0d0d0f0f 10101212 13131515 16161718 18191a1a"
    "1b1b1c1d 1d1e1e1e 1f202021 21212222 23232324 24242525 252626"
)
_RANGE_BITS, _LAST_STATE = 9, 62


class Encoder:
    """`starts` has the standard's initial value for each context, by any name."""

    def __init__(self, starts: Mapping[str, int], quantiser: int) -> None:
        self._low, self._range, self._size = 0, 510, _RANGE_BITS
        self._contexts = {name: _state(value, quantiser) for name, value in starts.items()}

    def put(self, name: str, bit: bool) -> None:
        state, likely = self._contexts[name]
        width = _WIDTHS[4 * state + (self._range >> 6 & 3)]
        self._range -= width
        if bit == likely:
            self._contexts[name] = min(state + 1, _LAST_STATE), likely
        else:
            self._low, self._range = self._low + self._range, width
            self._contexts[name] = _FALLBACK[state], likely if state else bit
        self._widen()

    def put_plain(self, value: int, size: int) -> None:
        """Bits that are as likely to be either."""
        self._low, self._size = (self._low << size) + value * self._range, self._size + size

    def go_on(self) -> None:
        """Where the data could end, say that it does not."""
        self._range -= 2
        self._widen()

    def end(self) -> bytes:
        """All the data, with its stop bit."""
        padding = -self._size % 8
        return ((self._low + self._range - 2 | 1) << padding).to_bytes((self._size + padding) // 8)

    def _widen(self) -> None:
        if shift := _RANGE_BITS - self._range.bit_length():
            self._low, self._range = self._low << shift, self._range << shift
            self._size += shift


def _state(value: int, quantiser: int) -> tuple[int, bool]:
    slope, offset = 5 * (value >> 4) - 45, 8 * (value & 15) - 16
    level = min(max((slope * min(max(quantiser, 0), 51) >> 4) + offset, 1), 126)
    return (level - 64, True) if level > 63 else (63 - level, False)
