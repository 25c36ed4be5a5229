"""Two fields of FFmpeg's streams that PyAV doesn't reach: a container's pixel shape and cropping.

They are read and set in place, through the public layout of `AVStream`. Nothing is touched unless
the libraries are of a version whose layout is known, and the fields that PyAV does show agree.
"""

import ctypes
from ctypes import POINTER, Structure, c_int, c_int64, c_size_t, c_uint32, c_void_p
from fractions import Fraction
from typing import Any

import av
from av.packet import packet_sidedata_type_from_literal
from av.stream import Stream

_KNOWN_VERSIONS = (61, 62)  # of libavformat and libavcodec, which change a layout only with these


class _SideData(Structure):
    _fields_ = (("data", POINTER(c_uint32)), ("size", c_size_t), ("type", c_int))


class _Parameters(Structure):
    _fields_ = (
        *((name, c_int) for name in ("codec_type", "codec_id", "codec_tag")),
        ("extradata", c_void_p),
        ("extradata_size", c_int),
        ("coded_side_data", POINTER(_SideData)),
        ("nb_coded_side_data", c_int),
    )


class _Stream(Structure):
    _fields_ = (
        ("av_class", c_void_p),
        *((name, c_int) for name in ("index", "id")),
        ("codecpar", POINTER(_Parameters)),
        ("priv_data", c_void_p),
        ("time_base", c_int * 2),
        *((name, c_int64) for name in ("start_time", "duration", "nb_frames")),
        *((name, c_int) for name in ("disposition", "discard")),
        ("sample_aspect_ratio", c_int * 2),
    )


def set_pixel_shape(stream: Stream, aspect: Fraction) -> None:
    """Matroska, AVI and Y4M state this shape, and not the encoder's."""
    if fields := _fields_of(stream):
        fields.sample_aspect_ratio[:] = aspect.as_integer_ratio()


def cropping(stream: Stream) -> tuple[int, ...]:
    """The pixels that the container hides at the top, bottom, left and right."""
    sides = _cropping(stream)
    return tuple(sides[:4]) if sides else (0, 0, 0, 0)


def clear_cropping(stream: Stream) -> None:
    if sides := _cropping(stream):
        ctypes.memset(sides, 0, 4 * ctypes.sizeof(c_uint32))


def _cropping(stream: Stream) -> Any:
    if fields := _fields_of(stream):
        codec, kind = fields.codecpar.contents, packet_sidedata_type_from_literal("frame_cropping")
        for entry in codec.coded_side_data[: codec.nb_coded_side_data]:
            if entry.type == kind and entry.size >= 4 * ctypes.sizeof(c_uint32):
                return entry.data
    return None


def _fields_of(stream: Stream) -> _Stream | None:
    """PyAV's `stream.pxd` declares the pointer just before the container and the metadata."""
    if any(av.library_versions[n][0] not in _KNOWN_VERSIONS for n in ("libavformat", "libavcodec")):
        return None
    count = Stream.__basicsize__ // ctypes.sizeof(c_void_p)
    words = list((c_void_p * count).from_address(id(stream)))
    if words[-3:] != [id(stream.container), id(stream.metadata), id(stream.codec_context)]:
        return None
    shown = (stream.index, stream.id, stream.disposition.value)  # this fails if the file is closed
    fields = _Stream.from_address(words[-4])
    return fields if (fields.index, fields.id, fields.disposition) == shown else None
