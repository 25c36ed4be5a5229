"""What the page can ask for. It names no file: all names follow from the input's."""

import io
import itertools
import shlex
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from tcinpaint import api, media
from tcinpaint.detect.search import Search
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Mask
from tcinpaint.masks import MaskSpec
from tcinpaint.media.formats import stem_of
from tcinpaint.methods.complete import complete
from tcinpaint.pipeline.commands.mask import MaskFiles, run_mask
from tcinpaint.pipeline.job.inputs import Reading, open_mask
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.tiling.machine import available_memory
from tcinpaint.warning import gathered

_PREVIEW = 500_000  # pixels


@dataclass(frozen=True)
class Order:
    """A painted mask, and how it is to be filled."""

    painted: Mask
    frame: int = 0  # that the page shows
    span: tuple[int, int] | None = None  # a clip's first and last frames to fill
    track: bool = False
    seed: int = 0


class Studio:
    def __init__(self, path: Path, scratch: Path, detect: Sequence[str] = ()) -> None:
        self.path, self.detect, self._scratch = path, tuple(detect), scratch
        self._source = media.open_media(path, memory_limit=available_memory())
        if self._source.layout.kind == "volume" or self._source.layout.cmyk:
            raise UsageError(f"{path}: paint takes an RGB or grey picture, or a clip. Use fill.")
        self.search = Search(self._source)
        self._filled: Search | None = None
        self.busy, self.progress = threading.Lock(), 0.0
        self._small: dict[int, Array] = {}

    def picture(self, frame: int, filled: bool = False) -> bytes:
        search = self._filled if filled and self._filled else self.search
        pixels = next(search.pictures([frame]))
        if search is self.search:
            self._small = {frame: _shrunk(pixels)}
        return _encoded(pixels)

    def proposal(self, frame: int) -> bytes:
        """What --detect finds in a frame, as strokes on a transparent layer."""
        plan = open_mask(MaskSpec(detect=self.detect), self._source).shown
        slices = itertools.chain.from_iterable(plan.marks())
        marks = (
            next(itertools.islice(slices, frame, None))
            if self.search.is_clip
            else np.stack([*slices])
        )
        layer = np.atleast_3d(marks).max(2)[..., None] * np.array([255, 0, 255, 255], np.uint8)
        Image.fromarray(layer).save(data := io.BytesIO(), "PNG", compress_level=1)
        return data.getvalue()

    def preview(self, order: Order) -> bytes:
        """A quick, small fill of the frame that is shown."""
        small = self._small.get(order.frame)
        small = _shrunk(next(self.search.pictures([order.frame]))) if small is None else small
        gaps = (
            cv2.resize(
                order.painted.view(np.uint8) * 255, small.shape[1::-1], interpolation=cv2.INTER_AREA
            )
            > 0
        )
        return _encoded(complete(small, gaps, kind="photo", effort="fast", seed=order.seed).filled)

    def fill(self, order: Order) -> list[str]:
        """The real fill, to be looked at. Returns its warnings."""
        output, _, warnings = self._made(order, self._scratch, "")
        self._filled = Search(media.open_media(output))
        return warnings

    def save(self, order: Order) -> dict[str, object]:
        """Beside the input, under names that no file has yet."""
        numbers = ("" if n == 1 else f"-{n}" for n in itertools.count(1))
        free = next(
            n for n in numbers if not any(p.exists() for p in self._names(self.path.parent, n))
        )
        output, mask, warnings = self._made(order, self.path.parent, free)
        words = ["tcinpaint", "fill", _word(self.path), "--mask", _word(mask), "-o", _word(output)]
        words += ["--param", f"seed={order.seed}"] * bool(order.seed)
        return {
            "output": str(output),
            "mask": str(mask),
            "command": shlex.join(words),
            "warnings": warnings,
        }

    def _names(self, folder: Path, number: str) -> tuple[Path, Path]:
        stem, suffix = stem_of(self.path) + number, ".mkv" if self.search.is_clip else ".png"
        return (
            folder / f"{stem}.filled{media.default_suffix(self._source)}",
            folder / f"{stem}.painted{suffix}",
        )

    def _made(self, order: Order, folder: Path, number: str) -> tuple[Path, Path, list[str]]:
        """The mask is written first, and the fill made from that file, as the command would."""
        output, mask = self._names(folder, number)
        spec = MaskSpec(
            (media.InMemory(order.painted, "the painted mask"),), track=order.track, span=order.span
        )
        self.progress = 0.0
        with gathered(quiet=True) as warnings:
            run_mask(
                [self.path], spec, MaskFiles(mask), Reading(), available_memory(), _FilesOnly()
            )
        record = api.fill(
            self.path,
            output,
            mask=mask,
            param={"seed": order.seed},
            quiet=True,
            progress=self._advance,
        )
        return output, mask, [*warnings, *record.warnings]

    def _advance(self, share: float) -> None:
        self.progress = share


def warm_up() -> None:
    """Load and compile what a fill needs, while the user is still painting."""
    pixels = np.random.default_rng(0).integers(0, 256, (160, 160, 3), np.uint8)
    complete(pixels, np.pad(np.ones((60, 60), bool), 50), method="structure", effort="fast")


class _FilesOnly(ProgressCallback):
    wants_arrays = False


def _shrunk(pixels: Array) -> Array:
    step = int(np.ceil((pixels[..., 0].size / _PREVIEW) ** 0.5))
    size = (max(pixels.shape[1] // step, 1), max(len(pixels) // step, 1))
    return np.atleast_3d(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA))


def _encoded(pixels: Array) -> bytes:
    picture = Image.fromarray(pixels if pixels.shape[2] == 3 else pixels[..., 0])
    picture.save(data := io.BytesIO(), "JPEG", quality=93, subsampling=0)
    return data.getvalue()


def _word(path: Path) -> str:
    """So that no name is taken for an option."""
    return f"./{path}" if str(path).startswith(("-", "var:")) else str(path)
