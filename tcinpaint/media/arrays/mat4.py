"""MATLAB's level 4 files: plain matrices, one after another, with no header before them."""

import struct
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.media.arrays.variables import Variable, array_layout, choose
from tcinpaint.media.chunking import gather
from tcinpaint.media.faults import check_memory, check_stored, damaged
from tcinpaint.media.source import Request, Source

_STORAGE = ("f8", "f4", "i4", "i2", "u2", "u1")
_HEADER = 20  # bytes: type, rows, columns, whether it is complex, and the name's length


def read(path: Path, request: Request) -> Source:
    check_memory(path, 3 * path.stat().st_size, request.memory_limit)
    content, start, found = path.read_bytes(), 0, {}
    while start < len(content):
        order = "<" if content[start + 2 : start + 4] == b"\0\0" else ">"
        kind, rows, columns, paired, length = struct.unpack_from(order + "5I", content, start)
        # Its digits are the format of numbers (IEEE's, in either order), 0, storage and class.
        if kind // 100 != 10 * (order == ">") or paired > 1:
            raise damaged(path, "a variable has an unknown type")
        name = content[start + _HEADER : start + _HEADER + length].rstrip(b"\0").decode("latin-1")
        stored = np.dtype(order + _STORAGE[kind // 10 % 10])
        dtype = np.result_type(stored, np.complex64) if paired else stored.newbyteorder("=")
        label = ("", "text", "sparse")[kind % 10]
        start += _HEADER + length
        found[Variable(name, (rows, columns), None if label else dtype, label)] = start, stored
        check_stored(path, start := start + rows * columns * stored.itemsize * (1 + bool(paired)))
    variable = choose(path, list(found), request)
    layout = array_layout(path, variable.shape, np.dtype(variable.dtype))
    start, stored = found[variable]

    def load() -> Array:
        count, paired = int(np.prod(layout.shape)), layout.dtype.kind == "c"
        values = np.frombuffer(content, stored, count * (1 + paired), start)
        values = values[:count] + 1j * values[count:] if paired else values
        return values.astype(layout.dtype).reshape(layout.shape, order="F")

    extras = ("other variables",) * (len(found) > 1)
    return Source(
        path,
        layout,
        load,
        details=found[variable],
        variable=variable.name,
        extras=extras,
        held_bytes=6 * len(content),
    )


def rewriter(source: Source) -> Callable[[Path, Iterable[Array]], None]:
    start, stored = source.details

    def write(target: Path, chunks: Iterable[Array]) -> None:
        values = gather(chunks, source.layout).ravel("F")
        parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
        content, new = source.path.read_bytes(), np.concatenate(parts).astype(stored).tobytes()
        target.write_bytes(content[:start] + new + content[start + len(new) :])

    return write
