"""The one way out."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Array, Layout, Planar
from tcinpaint.media.arrangement import as_stored, restored
from tcinpaint.media.atomic import atomic_path, check_writable, unwritable
from tcinpaint.media.chunking import gather
from tcinpaint.media.codec_memory import writing_bytes
from tcinpaint.media.declared import changes
from tcinpaint.media.faults import reading
from tcinpaint.media.formats import FRAMES, Format, is_folder, output_format
from tcinpaint.media.source import TAGS, Encoding, Source, Writer
from tcinpaint.warning import gathered, warn


@dataclass(frozen=True)
class Output:
    path: Path
    layout: Layout
    writer: Writer
    source: Source  # what the file is to be like
    format: Format
    said: tuple[str, ...]  # the writer's own warnings
    add_flags: Callable[[Path], None] | None = None  # under --flag, but for a table
    draft: Path | None = None  # a hidden file to replace, if the output needs more than this write

    def align(self, source: Source) -> None:
        """Decode a clip to suit this output: done for the input, and needed for its truth.

        By default a clip gives the RGB values that ffmpeg gives every other program, so lossless
        outputs match theirs. But that conversion rounds down, and the way back to YUV would come
        out a level darker; so RGB that is to become YUV is decoded with exact rounding."""
        source.exact_yuv = self.writer.to_yuv

    def write(self, chunks: Iterable[Array | Planar]) -> None:
        """Pull the chunks into the file. An error of their producer passes through unchanged."""
        feed = _Feed(chunks, self.layout)
        try:
            with _replacing(self.draft) if self.draft else atomic_path(self.path) as temporary:
                self.writer.write(temporary, feed)
                for _ in feed:  # a writer that counts slices stops short of the producer's end
                    pass
                for change in changes(self.source, temporary, self.format, self.said):
                    warn(f"{self.path}: {change}")
                if self.add_flags:
                    self.add_flags(temporary)
        except Exception as error:
            if feed.failure:
                raise feed.failure from feed.failure.__cause__
            if isinstance(error, TcinpaintError | MemoryError):
                raise
            raise unwritable(self.path, error) from error
        finally:
            feed.close()


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A hidden name for `Output.draft`. What it holds at the end takes the name `path`."""
    with atomic_path(path) as temporary, _replacing(temporary) as draft:
        yield draft


@contextmanager
def _replacing(draft: Path) -> Iterator[Path]:
    """The new name begins as the draft's does, so it is swept up with that after a kill."""
    new = draft.with_name(f"{draft.name}.next{draft.suffix}")
    try:
        yield new
        shutil.rmtree(draft, ignore_errors=True)  # if it is a store
        new.replace(draft)
    finally:
        shutil.rmtree(new, ignore_errors=True)
        new.unlink(missing_ok=True)


class _Feed(Iterator[Array | Planar]):
    """Passes chunks on, checks that they add up to the layout, and remembers who failed."""

    def __init__(self, chunks: Iterable[Array | Planar], layout: Layout) -> None:
        self._chunks, self._layout, self._count = iter(chunks), layout, 0
        self.failure: Exception | None = None

    def __next__(self) -> Array | Planar:
        layout = self._layout
        try:
            chunk = next(self._chunks, None)
            if chunk is None and self._count != layout.shape[0]:
                raise ValueError(f"got {self._count} slices of {layout.shape[0]}")
            if chunk is not None and (chunk.shape[1:], chunk.dtype) != (
                layout.shape[1:],
                layout.dtype,
            ):
                raise ValueError(f"a chunk of {chunk.dtype}{chunk.shape} is no part of {layout}")
        except Exception as error:
            self.failure = error
            raise
        if chunk is None:
            raise StopIteration
        self._count += len(chunk)
        return chunk

    def close(self) -> None:
        getattr(self._chunks, "close", lambda: None)()


def prepare_output(path: Path, source: Source, encoding: Encoding | None = None) -> Output:
    """Make every check that can be made before the solve. The data to come has the source's
    layout; its metadata, sound and other variables are taken from the source."""
    format, encoding = output_format(path), encoding or Encoding()
    if source.arrangement and not source.arrangement.grows and format.name != "table":
        return _in_stored_shape(path, source, encoding)
    check_writable(path, folder=format is FRAMES or format.name == "Zarr")
    if format.name == "Zarr" and is_folder(path) and any(path.iterdir()):
        raise UsageError(f"{path} is a folder of other things. Choose another name.")
    if encoding.lossless and not format.exact:
        raise UsageError(f"{path}: {format.name} is never lossless. Write .png or .tif instead.")
    with gathered(path) as said, reading(source.path):
        writer = format.module.writer(path, source, encoding)
        add_flags = None
        if encoding.flagged and format.name != "table":
            from tcinpaint.media.arrays.flag_variable import prepare_flags

            add_flags = prepare_flags(path, source, format, encoding.flagged)
    if lost := _lost(source, format, writer):
        holder = "a folder" if format is FRAMES else f"this {format.name} file"
        warn(f"{path}: {holder} won't hold the {' or '.join(lost)} of {source.path}.")
    if encoding.codec and format.module_name != "video":
        warn(f"{path}: --codec applies to video files only, not to {format.name}.")
    if format.family == "picture" and source.layout.kind != "video":
        writer = replace(writer, resident_bytes=writing_bytes(source, format.name))
    output = Output(path, source.layout, writer, source, format, tuple(said), add_flags)
    output.align(source)
    return output


def _in_stored_shape(path: Path, source: Source, encoding: Encoding) -> Output:
    """A table that is written as an array has the file's rows and columns."""
    stored, own, flagged = as_stored(source), bool(source.format), encoding.flagged
    if not own:  # other numbers, such as standard errors
        stored = stored.derived(replace(stored.layout, dtype=source.layout.dtype))
    if flagged:
        marks = replace(source.layout, dtype=np.dtype(bool))
        encoding = replace(
            encoding, flagged=lambda: iter([restored(source, gather(flagged(), marks), False)])
        )
    output = prepare_output(path, stored, encoding)

    def write(target: Path, chunks: Iterable[Array]) -> None:
        whole = restored(source, gather(chunks, source.layout), None if own else 0)
        output.writer.write(target, iter([whole]))

    return replace(output, layout=source.layout, writer=replace(output.writer, write=write))


def _lost(source: Source, format: Format, writer: Writer) -> list[str]:
    """What the reader found in the file, less what the writer keeps."""
    tagged = format.family == "picture" or format is FRAMES  # an array is asked for its numbers
    tags = [
        TAGS[t] for t in TAGS if tagged and getattr(source.metadata, t) and t not in writer.keeps
    ]
    kept = source.format == format.name or writer.keeps_extras
    # A reader may find one part in several ways.
    return [*tags, *(() if kept else source.extras), *dict.fromkeys(source.left_out)]
