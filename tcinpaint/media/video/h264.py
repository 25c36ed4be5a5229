"""The little of H.264's syntax that joining two streams takes (ITU-T H.264 and ISO/IEC 14496-15).

A stream is a run of units. In MP4 and Matroska each has its length before it, and the parameter
sets are in a header called avcC. In broadcasts and from the encoder each follows a start code.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

_IDR, _SPS, _PPS = 5, 7, 8
_START = b"\0\0\0\1"
_FRAMED = rb"\0\0+\x01|\Z"  # a header of start codes, or none
_IDS = 32  # of sequence parameter sets
_MOST = {_SPS: 31, _PPS: 255}  # that avcC can count, and so the masks of its counts


def _kind(unit: bytes) -> int:
    return unit[0] & 31


def split(data: bytes, length_bytes: int = 0) -> Iterator[bytes]:
    """The units of a packet. With no `length_bytes`, they follow start codes."""
    if not length_bytes:
        yield from filter(None, (unit.rstrip(b"\0") for unit in data.split(_START[1:])))
        return
    place = 0
    while (start := place + length_bytes) < len(data):
        place = start + int.from_bytes(data[place:start])
        if place > start:
            yield data[start:place]


class Extradata:
    """A stream's parameter sets, and the way that it frames its units."""

    def __init__(self, data: bytes | None) -> None:
        self._data = data = data or b""
        self.length_bytes = (data[4] & 3) + 1 if len(data) > 6 and data[0] == 1 else 0
        self.sets: list[bytes] = [] if self.length_bytes else list(split(data))
        place = 5
        for mask in _MOST.values() if self.length_bytes else ():
            count, place = int.from_bytes(data[place : place + 1]) & mask, place + 1
            for _ in range(count):
                end = place + 2 + int.from_bytes(data[place : place + 2])
                self.sets += filter(None, [data[place + 2 : end]])
                place = end
        self._tail = data[place:]
        self._is_sound = place <= len(data) if self.length_bytes else re.match(_FRAMED, data)
        self.sets = [unit for unit in self.sets if _kind(unit) in (_SPS, _PPS)]

    def spare_id(self) -> int | None:
        """A number that none of its parameter sets has, if it is sound and has room for more."""
        counts = Counter(map(_kind, self.sets))
        if not self._is_sound or any(counts[kind] >= most for kind, most in _MOST.items()):
            return None
        used = {_first_number(unit[4 if _kind(unit) == _SPS else 1 :]) for unit in self.sets}
        return max(set(range(_IDS)) - used, default=None)

    def extended(self, more: Sequence[bytes]) -> bytes:
        """The header, with these parameter sets too."""
        if not self.length_bytes:
            return self._data + self.framed(more)
        data = self._data[:5]
        for kind, flags in ((_SPS, 0xE0), (_PPS, 0)):
            units = [unit for unit in (*self.sets, *more) if _kind(unit) == kind]
            data += bytes([flags | len(units)]) + b"".join(len(u).to_bytes(2) + u for u in units)
        return data + self._tail

    def framed(self, units: Sequence[bytes]) -> bytes:
        size = self.length_bytes
        return b"".join((len(unit).to_bytes(size) if size else _START) + unit for unit in units)


class Restarts:
    """Tells which key frames, taken in order, a decoder can reach with nothing but the header."""

    def __init__(self, header: bytes | None) -> None:
        self._header, self._redefined = Extradata(header), False

    def at(self, packet: bytes) -> bool:
        units = list(split(packet, self._header.length_bytes))
        sets = [unit for unit in units if _kind(unit) in (_SPS, _PPS)]
        self._redefined |= any(unit not in self._header.sets for unit in sets)
        kinds = set(map(_kind, units))
        return _IDR in kinds and (not self._redefined or {_SPS, _PPS} <= kinds)


def _first_number(data: bytes) -> int:
    """An Exp-Golomb code: n zeros, and then the number plus one in n + 1 bits."""
    bits = format(int.from_bytes(data[:4].ljust(4, b"\1")), "032b")
    zeros = len(bits) - len(bits.lstrip("0"))
    return int(bits[: 2 * zeros + 1], 2) - 1
