"""A clip as a folder of pictures."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Array, Layout
from tcinpaint.media.atomic import refuse_read_only
from tcinpaint.media.chunking import frames
from tcinpaint.media.folders import list_media
from tcinpaint.media.formats import FRAMES, default_suffix, output_format, stem_of
from tcinpaint.media.pixels import as_pictures, channels_of, picture_layout, rescale
from tcinpaint.media.source import Encoding, Request, Source, Writer
from tcinpaint.warning import gathered, warn


@dataclass(frozen=True)
class Details:
    pictures: Sequence[Source]


def join(pictures: Sequence[Source], request: Request) -> Source:
    first, layouts = pictures[0], [as_pictures(picture) for picture in pictures]
    for picture, layout in zip(pictures, layouts, strict=True):
        if layout.kind != "photo":
            raise TcinpaintError(
                f"{picture.path} is {picture.describe()}, not one frame. Give pictures only."
            )
        # Editors save each mask in the smallest form that holds it, so masks may differ in that.
        if layout.grid != layouts[0].grid or (
            layout != layouts[0] and not _drawn(picture, request)
        ):
            raise TcinpaintError(
                f"{picture.path} is {_form(layout)}, but {first.path} is {_form(layouts[0])}. "
                "The frames of a clip must be alike."
            )
    alpha = any(layout.alpha for layout in layouts)
    colours = max(channels_of(layout) - layout.alpha for layout in layouts)
    dtype = np.result_type(*{layout.dtype for layout in layouts})
    clip = picture_layout((len(pictures), *layouts[0].grid), colours + alpha, dtype, alpha=alpha)
    clip = replace(clip, cmyk=layouts[0].cmyk)

    def stream() -> Iterator[Array]:
        for picture, layout in zip(pictures, layouts, strict=True):
            frame = picture.read()
            picture.release()
            yield _promote(frame, layout, clip).reshape(1, *clip.shape[1:])

    lossy = any(picture.metadata.lossy for picture in pictures)
    return Source(
        first.path.parent,
        clip,
        stream,
        FRAMES.name,
        replace(first.metadata, lossy=lossy, exif=None, xmp=None),
        Details(pictures),
        left_out=first.left_out,
        streams=True,
        is_drawn=first.is_drawn,
    )


def _drawn(picture: Source, request: Request) -> bool:
    return request.as_mask and picture.layout.peak is not None


def _form(layout: Layout) -> str:
    return f"{layout.shape[1]}×{layout.shape[0]} pixels of {channels_of(layout)}×{layout.dtype}"


def _promote(frame: Array, layout: Layout, clip: Layout) -> Array:
    if (channels_of(layout), layout.dtype) == (channels_of(clip), clip.dtype):
        return frame
    frame = np.atleast_3d(rescale(frame, int(layout.peak or 1), int(clip.peak or 1)))
    promoted = np.empty((*layout.grid, channels_of(clip)), clip.dtype)
    clip.without_alpha(promoted)[...] = layout.without_alpha(frame)
    if clip.alpha:  # among layers of strokes, a picture without alpha is opaque where it is light
        promoted[..., -1] = frame[..., -1] if layout.alpha else frame.max(axis=-1)
    return promoted


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    """Frames that came as files keep their formats and metadata."""
    layout = as_pictures(source)
    if layout.kind != "video" and not isinstance(source.details, Details):
        raise UsageError(
            f"{path} has no suffix, and only a clip can be written as a folder of frames. "
            "Add one, such as .png or .npy."
        )
    names = file_names(source, encoding)
    if isinstance(source.details, Details):
        pictures = source.details.pictures
        if path.resolve() in {picture.path.parent.resolve() for picture in pictures}:
            raise UsageError(f"{path} holds the input frames. Write to another folder.")
    else:
        still = replace(layout, kind="photo", shape=layout.shape[1:])
        pictures = [Source(path, still, lambda: iter(()), metadata=source.metadata)] * len(source)

    def frame_writer(index: int) -> Writer:
        file = path / names[index]
        return output_format(file).module.writer(file, pictures[index], encoding)

    def write(target: Path, chunks: Iterable[Array]) -> None:
        target.mkdir()
        for index, frame in enumerate(frames(chunks)):
            shape = pictures[index].layout.shape
            with gathered(quiet=True):  # the first frame's writer has spoken for all
                writer = frame_writer(index)
            writer.write(target / names[index], [frame.reshape(shape)])

    for name in names if path.is_dir() else ():
        refuse_read_only(path / name)
    keeps = frame_writer(0).keeps
    if path.is_dir() and (others := {p.name for p in list_media(path)} - set(names)):
        warn(f"it holds other media, such as {min(others)}, which stay among the frames.")
    return Writer(write, keeps)


def file_names(source: Source, encoding: Encoding) -> list[str]:
    """Frames that came as files keep their names. Others are numbered after their clip, so that
    several clips can share a folder."""
    if not isinstance(source.details, Details):
        suffix = ".png" if as_pictures(source).dtype in (np.uint8, np.uint16) else ".tif"
        return [f"{source.path.stem}-{index:06}{suffix}" for index in range(len(source))]
    names = [_name(picture, encoding) for picture in source.details.pictures]
    if len(set(names)) < len(names):
        return [f"{index:06}-{name}" for index, name in enumerate(names)]
    return names


def _name(picture: Source, encoding: Encoding) -> str:
    stem, suffix = stem_of(picture.path), default_suffix(picture)
    exact = output_format(Path(stem + suffix)).exact
    return stem + (".png" if encoding.lossless and not exact else suffix)
