"""The picture of `--compare`: damaged, filled, truth and error, side by side."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Mask
from tcinpaint.media.atomic import atomic_path, check_writable

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".tif": "TIFF"}
_HEAT = np.array([(0, 0, 0), (90, 20, 110), (200, 60, 70), (250, 160, 20), (255, 255, 200)])
_SMALLEST = 256  # pixels; a smaller picture is enlarged, without smoothing


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(
            f"{path}: this is a picture; end its name in one of {', '.join(_FORMATS)}."
        )
    check_writable(path)


def write_comparison(path: Path, *planes: Array, white: float | None, cmyk: bool = False) -> None:
    sheet = _sheet(panels(*planes, white=white, cmyk=cmyk))
    with atomic_path(path) as temporary:
        sheet.save(temporary, _FORMATS[path.suffix.lower()], quality=92)


def panels(
    missing: Mask, filled: Array, truth: Array | None = None, *, white: float | None, cmyk: bool
) -> dict[str, Array]:
    """8-bit RGB pictures by their titles, all on one scale of values."""
    reference = filled if truth is None else np.where(np.isfinite(truth), truth, filled)
    low, high = (0.0, white) if white else (float(reference.min()), float(reference.max()))

    def shown(values: Array) -> Array:
        values = (values.astype(np.float64) - low) / (high - low or 1)
        return _rgb((1 - values[..., :3]) * (1 - values[..., 3:]) if cmyk else values)

    pictures = {"damaged": shown(np.where(missing, low, filled)), "filled": shown(filled)}
    if truth is not None:
        error = np.atleast_3d(abs(filled.astype(np.float64) - reference)).mean(axis=2)
        top = float(np.quantile(error[error > 0], 0.99)) if error.any() else 0.0
        levels = np.linspace(0, top or 1, len(_HEAT))
        heat = np.stack([np.interp(error, levels, channel) for channel in _HEAT.T], axis=-1)
        pictures |= {"truth": shown(reference), f"error, 0 to {top:.3g}": heat.astype(np.uint8)}
    return pictures


def _rgb(values: Array) -> Array:
    values = np.atleast_3d(values)
    if values.shape[2] < 3:
        values = values[..., :1].repeat(3, axis=2)
    return np.rint(values[..., :3].clip(0, 1) * 255).astype(np.uint8)


def _sheet(pictures: dict[str, Array]) -> Image.Image:
    height, width = next(iter(pictures.values())).shape[:2]
    zoom = -(-_SMALLEST // max(height, width))
    width, height = width * zoom, height * zoom
    letters = max(14, width // 28)
    gap, top = letters // 2, 2 * letters
    step = max(width, 10 * letters) + gap
    sheet = Image.new("RGB", (step * len(pictures) + gap, top + height + gap), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(letters)
    for index, (title, picture) in enumerate(pictures.items()):
        left = gap + index * step
        draw.text((left, letters), title, fill="black", font=font, anchor="lm")
        panel = Image.fromarray(picture).resize((width, height), Image.Resampling.NEAREST)
        sheet.paste(panel, (left, top))
    return sheet
