"""A few bytes can announce a huge picture, or a minute of lost ones. This keeps the work in step with the bytes."""

_A_BYTE = 64  # Macroblocks. A whole picture has at most 40 for each of its bytes, even if it skips all that it can.
_MOST_SAVED = 1 << 24
_DAMAGE_COSTS = 8  # Times as much as reading.
_LEAST_COST = 512  # Of any damaged picture.


class Allowance:
    def __init__(self) -> None:
        self._left, self._offset = _MOST_SAVED, 0

    def allows(self, macroblocks: int, offset: int) -> bool:
        """Whether a picture that begins there may be read. If so, it is paid for."""
        self._left, self._offset = min(self._left + _A_BYTE * (offset - self._offset), _MOST_SAVED), offset
        if self._left < macroblocks:
            return False
        self._left -= macroblocks
        return True

    def pay_for_damage(self, macroblocks: int) -> None:
        self._left -= max(_DAMAGE_COSTS * macroblocks, _LEAST_COST)
