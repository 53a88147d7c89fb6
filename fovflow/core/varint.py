"""Whole numbers in as few bytes as they need (LEB128), and a reader that checks its bounds."""

from fovflow.core.errors import StreamError


def pack(*numbers: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    data = bytearray()
    for number in numbers:
        while number > 127:
            data.append(number & 127 | 128)
            number >>= 7
        data.append(number)
    return bytes(data)


def fold(number: int) -> int:
    """Map 0, -1, 1, -2, ... to 0, 1, 2, 3, ..."""
    return 2 * number if number >= 0 else -2 * number - 1


def unfold(number: int) -> int:
    return -(number + 1) // 2 if number & 1 else number // 2


class Reader:
    """Reads bytes and numbers from the front of `data`."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        if self.position + count > len(self.data):
            raise StreamError("the stream ends inside a field: get a whole copy")
        self.position += count
        return self.data[self.position - count : self.position]

    def number(self) -> int:
        number = 0
        for shift in range(0, 63, 7):
            (byte,) = self.take(1)
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise StreamError("the stream holds a number that never ends: get an undamaged copy")

    @property
    def done(self) -> bool:
        return self.position == len(self.data)

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)
