"""Reading a clip: every frame once and upright, as RGB of its own depth or in its own planes."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from av import VideoFrame
from av.video.stream import VideoStream

from tcinpaint.layout import Array, Layout, Planar
from tcinpaint.media.chunking import spans
from tcinpaint.media.faults import damaged, reading, undecodable
from tcinpaint.media.pixels import channels_of, picture_layout
from tcinpaint.media.source import ENTRY_MASK_NOTE, Metadata, Request, Source
from tcinpaint.media.video import libav
from tcinpaint.media.video.libav import samples
from tcinpaint.media.video.probe import LOSSLESS, Clip, probe, stored_frames
from tcinpaint.warning import warn

# Repeating chroma samples is undone exactly by averaging them; interpolating would blur each pass.
_EXACT = "scale=flags=neighbor+accurate_rnd+full_chroma_int"
# The scaler is not to convert light or primaries, and refuses some that it doesn't know.
_AS_STORED = "setparams=color_primaries=unknown:color_trc=unknown"
_ALIGNMENT = 16  # bytes


def raw_format(layout: Layout) -> str:
    deep = layout.dtype == np.uint16
    names = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}
    return names[channels_of(layout)][deep]


def read(path: Path, request: Request) -> Source:
    with reading(path):
        clip = probe(path)
    if clip.other_sizes:
        _warn_of_scaling(path, clip, clip.other_sizes)
    if (parts := clip.clock.parts) > 1:
        warn(f"{path}: its clock jumps, so its {parts} parts are played one after another.")
    channels = 4 if clip.has_alpha else 1 if clip.is_grey else 3
    grid = (len(clip.timing.ticks) - 1, clip.height, clip.width)
    dtype = np.uint16 if clip.bits > 8 else np.uint8
    layout = picture_layout(grid, channels, dtype, alpha=clip.has_alpha)
    layout = replace(layout, field_order=clip.field_order)
    metadata = Metadata(
        timing=clip.timing,
        lossy=clip.codec not in LOSSLESS,
        entry_mask=clip.tags.get("comment") == ENTRY_MASK_NOTE,
    )
    names = {"audio": "sound", "subtitle": "subtitles"}

    def as_rgb() -> Iterator[Array]:
        convert = ToRGB(layout, exact=source.exact_yuv)
        return (convert(frames) for frames in _runs(source, layout))

    def as_planes() -> Iterator[Planar]:
        from tcinpaint.media.video.planes import YUVFrames  # it loads OpenCV

        tools = ToRGB(layout), libav.Filters(["copy"])
        return (YUVFrames(frames, layout, clip, *tools) for frames in _runs(source, layout))

    source = Source(
        path,
        layout,
        as_rgb,
        load_planar=as_planes if clip.is_yuv else None,
        metadata=metadata,
        details=clip,
        extras=tuple(name for kind, name in names.items() if kind in clip.track_kinds),
        streams=True,
    )
    return source


class ToRGB:
    """Frames as one array, with the values that FFmpeg gives any program, or rounded exactly."""

    def __init__(self, layout: Layout, exact: bool = False) -> None:
        self._layout = layout
        self._filters = libav.Filters(
            [_AS_STORED, *[_EXACT] * exact, f"format={raw_format(layout)}"]
        )

    def __call__(self, frames: list[VideoFrame]) -> Array:
        layout = self._layout
        chunk = np.empty((len(frames), *layout.shape[1:]), layout.dtype)
        for picture, frame in zip(chunk, frames, strict=True):
            rows = picture.reshape(len(picture), -1)
            rows[...] = samples(self._filters(frame), 0, layout.dtype)[:, : rows.shape[1]]
        return chunk


def shown_frames(
    path: Path, clip: Clip, skip: int = 0, faults: list[str] | None = None
) -> Generator[VideoFrame]:
    """Upright, and all in the size of the largest and the format of the first."""
    size = f"scale={clip.width}:{clip.height}"
    wanted = (clip.width, clip.height, clip.pixel_format)
    turn, conform = (
        libav.Filters(clip.upright),
        libav.Filters([size, f"format={clip.pixel_format}", "copy"]),
    )
    with libav.open_input(path) as container:
        stream = container.streams[clip.index]
        assert isinstance(stream, VideoStream)
        for stored in stored_frames(container, stream, skip, faults):
            frame = turn(stored) if clip.upright else stored
            # Some codecs can change size where the listing doesn't look.
            if (frame.width, frame.height) not in (wanted[:2], *clip.other_sizes):
                _warn_of_scaling(path, clip, [(frame.width, frame.height)])
            fits = (frame.width, frame.height, frame.format.name) == wanted
            # Rows that run backwards, or start within a line after cropping, are copied.
            plain = all(p.line_size > 0 and p.buffer_ptr % _ALIGNMENT == 0 for p in frame.planes)
            yield frame if fits and plain else conform(frame)


def _warn_of_scaling(path: Path, clip: Clip, sizes: Iterable[tuple[int, int]]) -> None:
    named = ", ".join(f"{width}×{height}" for width, height in sizes)
    warn(f"{path}: its size changes. Frames of {named} are scaled to {clip.width}×{clip.height}.")


def _runs(source: Source, layout: Layout) -> Iterator[list[VideoFrame]]:
    """The frames of each chunk."""
    path, faults = source.path, list[str]()
    with closing(shown_frames(path, source.details, faults=faults)) as frames:
        for start, stop in spans(layout):
            run = list(islice(frames, stop - start))
            if len(run) < stop - start:
                raise undecodable(path, f"fewer than its {layout.shape[0]} frames can be decoded")
            yield run
        if next(frames, None):
            raise damaged(path, "it holds more frames than it lists")
    if faults:
        warn(f"{path}: the decoder hid damage in some frames ({faults[0]}).")
