"""Draws the gallery's pictures from the sample media: `make gallery`."""

from pathlib import Path

import damage
import numpy as np
from PIL import Image, ImageDraw

import tcinpaint

HERE = Path(__file__).parent
SAMPLES = HERE.parents[1] / "sample_media"
GUTTER, CAPTION = 6, 22  # pixels


def page_of(rows, zoom=1):
    """Rows of titled pictures of one size."""
    height, width = (zoom * side for side in next(iter(rows[0].values())).shape[:2])
    size = (len(rows[0]) * (width + GUTTER) - GUTTER, len(rows) * (height + CAPTION))
    page = Image.new("RGB", size, "white")
    for down, row in enumerate(rows):
        for across, (title, pixels) in enumerate(row.items()):
            x, y = across * (width + GUTTER), down * (height + CAPTION)
            ImageDraw.Draw(page).text((x, y + 3), title, "black", font_size=14)
            page.paste(Image.fromarray(pixels).resize((width, height), 0), (x, y + CAPTION))
    return page


def sheet(name, rows, zoom=1):
    page_of(rows, zoom).save(HERE / f"{name}.webp", quality=92)


def film(name, clips):
    """Titled clips side by side, as an animation."""
    moments = zip(*clips.values(), strict=True)
    first, *rest = (page_of([dict(zip(clips, frames, strict=True))]) for frames in moments)
    first.save(HERE / f"{name}.webp", save_all=True, append_images=rest, duration=80, quality=70)


def filled(name, **options):
    """A sample before and after. Nothing is written beside it."""
    before = tcinpaint.read(SAMPLES / name)
    return before, tcinpaint.fill(before, quiet=True, **options).filled


def pictures():
    before, after = filled("photo.png", mask=SAMPLES / "photo.mask.png")
    sheet("scratches", [{"damaged": before, "filled": after}])
    before, after = filled("lettering.png", key=255)
    sheet("lettering", [{"damaged": before, "filled": after}])
    before, after = filled("launch.jpg", box="284,120,74,287")
    sheet("launch", [{"as it came": before[60:, 90:550], "rocket taken out": after[60:, 90:550]}])
    clean = tcinpaint.read(SAMPLES / "photo.clean.png")
    missing = tcinpaint.make_mask(clean, drop=0.9)
    fills = {name: tcinpaint.complete(clean, missing, method=name) for name in ("halrtc", "auto")}
    sheet("sparse", [{"90% missing": clean * ~missing} | {n: r.filled for n, r in fills.items()}])


def clip():
    before, after = filled("clip.mp4", box="12,148,116,22")
    film("clip", {"stamped": before[::2], "filled": after[::2]})


def proof():
    before, after = filled("proof.mp4", detect="watermark")
    film("proof", {"as it came": before[::2], "--detect watermark": after[::2]})


def failures():
    """A case that each detector gets wrong: above as it came, and below as it comes out."""
    photo = tcinpaint.read(SAMPLES / "lettering.clean.png")[:180, :320]
    pan = tcinpaint.read(SAMPLES / "clip.clean.mp4")[:24]

    def credits(size, number):
        return [(damage.writing(size, "Rolling credits", (0.9 - number / 40, 0.5), 0.1, 1), 255)]

    def scratch(size, number):
        return [*damage.specks(size, number, 12), (np.indices(size)[1] // 2 == 120, 235)]

    def clumps(size, number):
        dead = np.random.default_rng(0).random((size[0] // 4, size[1] // 4)) < 0.004
        return [*damage.impulses(size), (np.kron(dead, np.ones((4, 4))), (255, 0, 255))]

    def hidden(size, number):
        y, x = np.indices(size)
        ball = np.hypot(y - 90, x - 40 - 10 * number) < 14
        return [(ball, (40, 90, 220)), (abs(x - 150) < 24, (70, 70, 70))]

    cases = {
        "watermark, still camera": (photo[None].repeat(6, 0), damage.watermark, "watermark"),
        "subtitles that move": (pan, credits, "subtitles"),
        "dirt: hairs beside a scratch": (pan, scratch, "dirt"),
        "dust: hairs on an edge": (photo[None], damage.specks, "dust"),
        "outliers in clumps": (photo[None], clumps, "outliers"),
        "--track, behind a post": (pan, hidden, None),
    }
    rows = [{}, {}, {}, {}]
    for index, (title, (clean, draw, kind)) in enumerate(cases.items()):
        before = damage.damaged(clean, draw)[0]
        options = {"detect": kind} if kind else {"box": "24,74,32,32", "track": True}
        after = tcinpaint.fill(before.squeeze(), quiet=True, **options).filled
        frame, row = len(before) * 3 // 4, index // 3 * 2
        rows[row][title] = before[frame]
        rows[row + 1][f"the result of {kind or '--track'}"] = after.reshape(before.shape)[frame]
    sheet("failures", rows)


def measured(name, title, plane, zoom, **options):
    """One plane of an array in shades of grey, where a gap is black."""
    before, after = (x[plane] for x in filled(name, **options))
    low, high = np.nanmin(after), np.nanmax(after)
    shown = (np.nan_to_num(40 + 215 * (x - low) / (high - low)) for x in (before, after))
    row = {t: x.astype(np.uint8) for t, x in zip((title, "filled"), shown, strict=True)}
    sheet(Path(name).stem, [row], zoom)


def arrays():
    measured("cube.npy", "dead lines", np.s_[..., 12], 6)
    measured("sea.nc", "a sea under clouds", np.s_[3], 7, ignore="always")


if __name__ == "__main__":
    for draw in (pictures, clip, proof, failures, arrays):
        draw()
