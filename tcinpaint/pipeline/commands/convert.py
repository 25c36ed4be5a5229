"""The work of `read` and `write`: a whole medium as one array, with nothing filled."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.layout import Array
from tcinpaint.media.chunking import nbytes
from tcinpaint.media.faults import check_memory
from tcinpaint.pipeline.job.inputs import Reading, open_input, open_one
from tcinpaint.pipeline.request.naming import Protected
from tcinpaint.tiling.machine import available_memory


def read_whole(inputs: Sequence[media.Input], reading: Reading, limit: int) -> Array:
    source, _ = open_one(inputs, reading, limit)
    check_memory(source.path, nbytes(source.layout), limit)
    if source.arrangement:
        return source.arrangement.as_written
    whole = source.read().reshape(source.layout.stored_shape)
    return np.require(whole, requirements=["C", "O", "W"])  # the caller's own, to change at will


def write_whole(
    path: Path, data: media.Input, like: Path | None, reading: Reading, encoding: media.Encoding
) -> None:
    limit = available_memory()
    Protected([data, like]).check(path)
    source = model = open_input(data, reading, limit)
    if like:
        model = _with_metadata(source, media.as_stored(open_input(like, reading, limit)))
    elif reading.var:
        source.variable = reading.var
    output = media.prepare_output(path, model, encoding)
    output.write(source.chunks())


def _with_metadata(data: media.Source, like: media.Source) -> media.Source:
    """The source that the writer takes everything from but the values."""
    ours, theirs = data.layout, like.layout
    if (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype):
        return like
    lent = like.metadata
    # A profile describes one set of channels, and times one number of frames.
    channels = ours.shape[len(ours.grid) :] == theirs.shape[len(theirs.grid) :]
    data.metadata = replace(
        data.metadata,
        icc=lent.icc if channels else None,
        exif=lent.exif,
        xmp=lent.xmp,
        dpi=lent.dpi,
        timing=lent.timing if len(data) == len(like) else None,
    )
    data.layout = replace(ours, cmyk=theirs.cmyk and channels)
    data.variable = like.variable
    return data
