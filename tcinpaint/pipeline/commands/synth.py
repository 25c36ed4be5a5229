"""The job of `synth`: a planted tensor, written to a file."""

import math
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.algebra.planted import full_rank, plant
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.media.formats import BY_SUFFIX, suffix_of
from tcinpaint.tiling.machine import available_memory

_BYTES_PER_ENTRY = 24  # the tensor, and two more while it is built


def write_planted(
    path: Path, model: str, shape: tuple[int, ...], rank: tuple[int, ...], noise: float, seed: int
) -> str:
    """Returns a line that says what was written."""
    rank = full_rank(model, shape, rank)
    sides = "x".join(map(str, shape))
    if (format := BY_SUFFIX.get(suffix_of(path))) is None or format.family != "array":
        raise UsageError(f"{path}: a planted tensor needs an array format, such as .npy or .mat.")
    if _BYTES_PER_ENTRY * math.prod(shape) > available_memory():
        raise TcinpaintError(
            f"A tensor of {sides} does not fit in memory. Choose a smaller --shape."
        )
    blank = media.from_array(np.broadcast_to(0.0, shape), kind="volume")
    output = media.prepare_output(path, blank)
    tensor = plant(model, shape, rank, noise, seed)
    output.write([tensor])
    rms = np.linalg.norm(tensor) / tensor.size**0.5
    return f"{path}: {sides}, {model} rank {','.join(map(str, rank))}, root mean square {rms:.3g}"
