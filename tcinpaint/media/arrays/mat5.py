"""MATLAB's level 5 files (-v6 and -v7), after MathWorks' "MAT-File Format".

A file is a header and one tagged element per variable. Only the chosen one is decoded; the others
are copied as bytes, so structs, cells and objects survive, which a trip through SciPy's reader
and writer doesn't promise. It also streams, and needs no slow import.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcinpaint.layout import Array, Layout
from tcinpaint.media.arrays import mat_header, raw
from tcinpaint.media.arrays.variables import Variable, array_layout, choose, needs_fields
from tcinpaint.media.chunking import gather, nbytes
from tcinpaint.media.faults import DEFLATE_RATIO, check_memory, check_stored, damaged
from tcinpaint.media.source import Request, Source
from tcinpaint.warning import warn

_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15
_STORAGE = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_OTHER_CLASSES = {1: "cell", 2: "struct", 4: "text", 5: "sparse"}
_OPAQUE = 17  # the one class whose name follows the flags directly
_COMPLEX, _GLOBAL, _LOGICAL = 0x800, 0x400, 0x200
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Element:
    start: int
    end: int
    compressed: bool
    flags: int
    variable: Variable
    size: int  # in bytes once inflated, with its tag
    # For a field: where each struct around it starts in the inflated bytes, and then itself.
    nest: tuple[int, ...] = ()


class _Reader:
    """The content of the element at the file's position, inflated as it is read."""

    def __init__(self, file: IO[bytes], order: str) -> None:
        self._file, self._order, self._start = file, order, file.tell()
        kind, size = struct.unpack(order + "II", file.read(8))
        self._end, self._inline = file.tell() + size, b""
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        kind, size = self.tag() if self._inflater else (kind, size)
        self._size: int = size
        if kind != _MATRIX:
            raise ValueError("a variable has an unknown type")

    def read(self, size: int) -> bytes:
        if self._inline:
            data, self._inline = self._inline[:size], self._inline[size:]
            return data
        if not self._inflater:
            return self._stored(size)
        parts = []
        while size and not self._inflater.eof:
            pending = self._inflater.unconsumed_tail or self._stored(min(size + 64, _BLOCK))
            parts.append(self._inflater.decompress(pending, size))
            size -= len(parts[-1])
            if not pending and not parts[-1]:
                break
        return b"".join(parts)

    def finish(self, path: Path) -> None:
        """Read to the end, where zlib checks its sum. Only padding may be left."""
        if len(self.read(8)) == 8:
            raise damaged(path, "a variable holds more than its header says")
        if self._inflater and not self._inflater.eof:  # MATLAB itself has written such files
            warn(f"{path}: its variable ends without a checksum, so damage can't be ruled out.")

    def _stored(self, size: int) -> bytes:
        return self._file.read(min(size, self._end - self._file.tell()))

    def tag(self) -> tuple[int, int]:
        """The type and size of the next field. Up to four bytes are packed into the tag itself."""
        data = self.read(8)
        kind, size = struct.unpack(self._order + "II", data)
        if kind >> 16:
            kind, size = kind & 0xFFFF, kind >> 16
            self._inline = data[4 : 4 + size]
        return kind, size

    def field(self) -> bytes:
        size = self.tag()[1]
        data = self.read(min(size + -size % 8, _BLOCK))
        if len(data) < size:
            raise ValueError("a variable's header has a wrong length")
        return data[:size]

    def element(self) -> Element:
        """Read up to the numbers."""
        flags = struct.unpack_from(self._order + "I", self.field())[0]
        code = flags & 0xFF
        sides = b"" if code == _OPAQUE else self.field()
        shape = tuple(np.frombuffer(sides, self._order + "i4").tolist())
        name, dtype = self.field().decode("latin-1"), None
        if code in _CLASSES:
            dtype = np.dtype("?" if flags & _LOGICAL else _CLASSES[code])
            dtype = np.result_type(dtype, np.complex64) if flags & _COMPLEX else dtype
        label = "" if dtype is not None else _OTHER_CLASSES.get(code, "object")
        variable = Variable(name, shape, dtype, label)
        return Element(
            self._start, self._end, bool(self._inflater), flags, variable, 8 + self._size
        )


def _inflated(file: IO[bytes], element: Element) -> bytes:
    file.seek(element.start)
    content = file.read(element.end - element.start)
    if not element.compressed:
        return content
    inflater = zlib.decompressobj()
    content = inflater.decompress(content[8:], element.size + 8)
    if not inflater.eof:
        raise ValueError("a struct is not as long as it says")
    return content


def _fields(content: bytes, order: str, parent: Element) -> Iterator[Element]:
    """Those of a single struct, and of the structs among them."""
    if parent.variable.label != "struct" or math.prod(parent.variable.shape) != 1:
        return
    file, nest = io.BytesIO(content), parent.nest or (0,)
    file.seek(nest[-1])
    reader = _Reader(file, order)
    reader.element()
    (length,), names = struct.unpack(order + "i", reader.field()), reader.field()
    end = nest[-1] + 8 + struct.unpack_from(order + "I", content, nest[-1] + 4)[0]
    for first in range(0, len(names), max(length, 1)):
        start = file.tell()
        size = struct.unpack_from(order + "II", content, start)[1]
        if start + 8 + size > end:
            raise ValueError("a field reaches beyond its struct")
        if size:
            found = _Reader(file, order).element()
            name = names[first : first + length].split(b"\0")[0].decode("latin-1")
            variable = replace(found.variable, name=f"{parent.variable.name}.{name}")
            field = replace(parent, flags=found.flags, variable=variable, nest=(*nest, start))
            yield field
            yield from _fields(content, order, field)
        file.seek(start + 8 + size)


def read(path: Path, request: Request) -> Source:
    elements, size = [], path.stat().st_size
    with path.open("rb") as file:
        order = mat_header.byte_order(file.read(mat_header.HEADER_BYTES))
        while file.tell() < size:
            elements.append(_Reader(file, order).element())
            if file.seek(elements[-1].end) > size:
                raise damaged(path, "a variable ends early")
        named = [element for element in elements if element.variable.name]  # not objects' store
        if needs_fields([element.variable for element in named], request):
            for parent in [element for element in named if element.variable.label == "struct"]:
                check_memory(path, parent.size, request.memory_limit)
                named += _fields(_inflated(file, parent), order, parent)
    variable = choose(path, [element.variable for element in named], request)
    element = next(element for element in named if element.variable is variable)
    layout = array_layout(path, variable.shape, np.dtype(variable.dtype))
    count = math.prod(layout.shape)
    check_stored(path, count, compression=DEFLATE_RATIO if element.compressed else 1)

    def numbers(reader: _Reader, part: Layout) -> Iterator[Array]:
        kind, length = reader.tag()
        stored = np.dtype(order + _STORAGE[kind])  # MATLAB packs small doubles into bytes
        if length != count * stored.itemsize:
            raise damaged(path, f"{variable.name} is not as long as its shape says")
        yield from raw.read_chunks(reader.read, part, stored, fortran=True)
        reader.read(-length % 8 * (length > 4))

    def stream() -> Iterator[Array]:
        with path.open("rb") as whole:
            file = io.BytesIO(_inflated(whole, element)) if element.nest else whole
            file.seek(element.nest[-1] if element.nest else element.start)
            reader = _Reader(file, order)
            reader.element()
            if layout.dtype.kind == "c":  # all the real parts come first
                values = np.empty(layout.shape, layout.dtype)
                half = replace(layout, dtype=values.real.dtype)
                values.real, values.imag = (gather(numbers(reader, half), half) for _ in "ri")
                yield values
            else:
                yield from numbers(reader, layout)
            reader.finish(path)

    extras = ("other variables",) if len(named) > 1 else ()
    streams = layout.dtype.kind != "c" and not element.nest
    return Source(
        path,
        layout,
        stream,
        details=element,
        variable=variable.name,
        extras=extras,
        streams=streams,
    )


def creator(name: str, layout: Layout) -> Callable[[Path, Iterable[Array]], None]:
    def write(target: Path, chunks: Iterable[Array]) -> None:
        with target.open("wb") as file:
            file.write(mat_header.new_header(mat_header.V5))
            _put_compressed(file, "<", lambda out: _put(out, "<", name, 0, layout, chunks))

    return write


def rewriter(source: Source) -> Callable[[Path, Iterable[Array]], None]:
    element: Element = source.details

    def write(target: Path, chunks: Iterable[Array]) -> None:
        with source.path.open("rb") as old, target.open("wb") as new:
            header = old.read(mat_header.HEADER_BYTES)
            order = mat_header.byte_order(header)

            def put(out: Callable[[Any], object]) -> None:
                if element.nest:
                    out(_with_field(_inflated(old, element), order, element, source.layout, chunks))
                else:
                    _put(
                        out, order, source.variable, element.flags & _GLOBAL, source.layout, chunks
                    )

            _copy(old, new, 0, element.start)
            _put_compressed(new, order, put) if element.compressed else put(new.write)
            shift, size = new.tell() - element.end, source.path.stat().st_size
            _copy(old, new, element.end, size)
            (objects,) = struct.unpack_from(order + "Q", header, 116)
            if element.end <= objects < size:  # the header points at the store of objects
                new.seek(116)
                new.write(struct.pack(order + "Q", objects + shift))

    return write


def _with_field(
    content: bytes, order: str, field: Element, layout: Layout, chunks: Iterable[Array]
) -> bytearray:
    """A struct with one field replaced, and with the sizes of the structs around that mended."""
    new, result = io.BytesIO(), bytearray(content)
    _put(new.write, order, "", 0, layout, chunks)
    *parents, start = field.nest
    old = 8 + struct.unpack_from(order + "I", content, start + 4)[0]
    result[start : start + old] = new.getvalue()
    for parent in parents:
        (size,) = struct.unpack_from(order + "I", content, parent + 4)
        struct.pack_into(order + "I", result, parent + 4, size + new.tell() - old)
    return result


def _copy(old: IO[bytes], new: IO[bytes], start: int, end: int) -> None:
    old.seek(start)
    for position in range(start, end, _BLOCK):
        new.write(old.read(min(_BLOCK, end - position)))


def _put(
    write: Callable[[Any], object],
    order: str,
    name: str,
    flags: int,
    layout: Layout,
    chunks: Iterable[Array],
) -> None:
    def field(kind: int, data: bytes) -> bytes:
        return struct.pack(order + "II", kind, len(data)) + data + bytes(-len(data) % 8)

    parts = [chunks]
    if layout.dtype.kind == "c":
        values, flags = gather(chunks, layout), flags | _COMPLEX
        parts, layout = [[values.real], [values.imag]], replace(layout, dtype=values.real.dtype)
    logical, size = layout.dtype == bool, nbytes(layout)
    code = "u1" if logical else layout.dtype.str[1:]
    flags |= next(k for k, v in _CLASSES.items() if v == code) | (_LOGICAL if logical else 0)
    head = (
        field(_UINT32, struct.pack(order + "II", flags, 0))
        + field(_INT32, np.array(layout.shape, order + "i4").tobytes())
        + field(_INT8, name.encode("latin-1"))
    )
    length = len(head) + len(parts) * (8 + size + -size % 8)
    write(struct.pack(order + "II", _MATRIX, length) + head)
    for part in parts:
        write(struct.pack(order + "II", next(k for k, v in _STORAGE.items() if v == code), size))
        raw.write_chunks(write, part, layout, np.dtype(order + code), fortran=True)
        write(bytes(-size % 8))


def _put_compressed(
    file: IO[bytes], order: str, put: Callable[[Callable[[Any], object]], None]
) -> None:
    start, deflater = file.tell(), zlib.compressobj(1)
    file.write(bytes(8))
    put(lambda data: file.write(deflater.compress(data)))
    file.write(deflater.flush())
    end = file.tell()
    file.seek(start)
    file.write(struct.pack(order + "II", _COMPRESSED, end - start - 8))
    file.seek(end)
