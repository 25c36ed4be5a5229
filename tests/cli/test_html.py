import io
import re
import shlex
import shutil
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from commands import byte_waves, listing, load, record, run, save, waves
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from tcinpaint.media import chunking
from tcinpaint.reports import plots
from tcinpaint.reports.record import Point

QUICK = "--method halrtc --max-iter 4"
BENCH = "bench clean.png photo.png --method halrtc,tnn --drop 0.3,0.6 --max-iter 3"


class Page(HTMLParser):
    """A report's tags, its text, and its images by their descriptions."""

    def __init__(self, name="r.html"):
        super().__init__()
        self.tags, self.text, self.images = [], "", {}
        self.feed(Path(name).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        attrs = dict(attrs)
        assert all(attrs.get(name, "#").startswith(("data:", "#")) for name in ("src", "href"))
        if tag == "img":
            self.images.setdefault(attrs["alt"], []).append(b64decode(attrs["src"].split(",")[1]))

    def handle_data(self, data):
        self.text += data

    def picture(self, name, index=0):
        return load(io.BytesIO(self.images[name][index]))


@pytest.fixture
def profiles(monkeypatch):
    """What the charts by frame or band are given. Chunks are tiny, so that there are many."""
    seen, real = [], plots.by_plane
    monkeypatch.setattr(plots, "by_plane", lambda p, **how: seen.append(p) or real(p, **how))
    monkeypatch.setattr(chunking, "CHUNK_BYTES", 4000)
    return seen


def test_the_page_shows_the_files_and_the_scores(photo):
    clean, missing = photo
    line = f"fill photo.png --mask mask.png --truth clean.png {QUICK} --report r.html"
    scores, page = record(line), Page()
    filled = load("photo.filled.png")
    for name, expected in {"damaged": load("photo.png"), "filled": filled, "truth": clean}.items():
        assert np.array_equal(page.picture(name), expected)
    assert np.array_equal((page.picture("mask") == (255, 0, 255)).all(axis=2), missing)
    assert np.array_equal(page.picture("error").any(axis=2), (filled != clean).any(axis=2))
    assert "Chart: Convergence" in page.images
    for text in (f"tcinpaint {line}", f"{scores['psnr']:.2f} dB", f"numpy {np.__version__}"):
        assert text in page.text


def test_real_damage_is_shown_as_it_is_and_has_no_error_map(photo):
    stamped = photo[0].copy()
    stamped[5:9, 5:20] = 255
    save("stamped.png", stamped)
    run(f"fill stamped.png --key 255 {QUICK} --report r.html")
    page = Page()
    assert np.array_equal(page.picture("damaged"), stamped)
    assert "error" not in page.images and "--holdout" in page.text


@pytest.mark.parametrize(
    ("name", "shape", "axis", "place"),
    [
        ("clip.npy", (7, 20, 24, 3), 0, "Frame 5."),
        ("cube.npy", (40, 24, 7), 2, "Band 5."),
        ("stack.tif", (7, 20, 24), 0, "Page 5."),
    ],
)
def test_each_frame_or_band_is_scored(profiles, name, shape, axis, place):
    clean, missing = byte_waves(*shape), np.zeros(shape, bool)
    np.moveaxis(missing, axis, 0)[1, 3:5, 4:8] = np.moveaxis(missing, axis, 0)[5, 2:18, 6:9] = True
    (tifffile.imwrite if name.endswith(".tif") else save)(name, clean)
    save("m.npy", missing)
    run(f"fill {name} --mask m.npy --truth {name} {QUICK} --peak 255 -o o.npy --report r.html")
    planes = [np.moveaxis(array, axis, 0) for array in (clean, load("o.npy"), missing)]
    expected = [
        peak_signal_noise_ratio(truth[gaps], filled[gaps]) if gaps.any() else np.nan
        for truth, filled, gaps in zip(*planes, strict=True)
    ]
    assert profiles[0].psnr_missing == pytest.approx(expected, nan_ok=True)
    assert profiles[0].missing == pytest.approx([gaps.mean() for gaps in planes[2]])
    assert place in Page().text


@pytest.mark.parametrize("shape", [(20, 24), (7, 8, 5, 6), (3, 3000), (1, 20, 24, 3)])
def test_any_shape_has_a_page(shape):
    data = waves(*shape) * 1e200
    data.flat[::7] = np.nan
    save("data.npy", data)
    run(f"fill data.npy {QUICK} --report r.html")
    assert Page().picture("filled").std() > 10


def test_a_large_picture_is_thinned_and_its_damage_shown_in_full(profiles):
    big = save("big.npy", byte_waves(1700, 90))
    run(f"fill big.npy --kind photo --box 10,1500,30,2 --truth big.npy {QUICK} --report r.html")
    page = Page()
    top = int(re.search(r"lose-up from x 0, y (\d+)", page.text)[1])
    assert len(page.picture("filled")) == 850
    assert top <= 1500 < 1502 <= top + 640
    assert np.array_equal(page.picture("truth", 1)[..., 0], big[top : top + 640])


def test_a_long_batch_lists_all_and_pictures_some():
    for number in range(30):
        save(f"in/{number}.png", byte_waves(12, 12))
    Path("in/1.png").write_text("broken")
    run(f"fill in --box 1,1,2,2 {QUICK} -o out --report r.html", status=1)
    page = Page()
    assert page.tags.count("tr") == 31 and len(page.images["filled"]) == 23
    assert "29 filled, 1 failed" in page.text and f"Error: {Path('in/1.png')}" in page.text


@pytest.mark.parametrize("line", ["fill", "fill clean.png", "bench clean.png"])
def test_names_stay_text(line):
    name = "<marquee>&amp;$x^{{7}}$ 'é'.png"
    shutil.copy("clean.png", name)
    run(f"{line} --drop 0.2 {QUICK} --report r.html", name)
    page = Page()
    assert name in page.text and shlex.quote(name) in page.text and "marquee" not in page.tags


def test_score_writes_a_page_too():
    psnr = record("score photo.png clean.png --report r.html")["psnr"]
    assert f"{psnr:.2f} dB" in Page().text


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")])
def test_plot_formats(name, start):
    run(f"bench clean.png --mask mask.png --drop 0.5 {QUICK} --plot {name}")
    assert Path(name).read_bytes().startswith(start)


def test_a_plot_names_its_inputs_and_methods():
    shutil.copy("clean.png", "$a^$.png")
    run(f"{BENCH} $a^$.png --plot p.svg")
    texts = {node.text for node in ElementTree.parse("p.svg").iter()}
    assert {"Mean of 3 inputs", "$a^$.png", "halrtc", "tnn", "seconds", "missing, %"} <= texts


def test_the_mean_leaves_out_a_method_that_failed_somewhere():
    from matplotlib.figure import Figure

    rows = [("a", "good", 1, 30), ("b", "good", 3, 20), ("a", "patchy", 1, 50)]
    points = [Point(name, "50%", how, 0.5, s, psnr, None, True) for name, how, s, psnr in rows]
    _, *charts = next(plots.bench_charts(points))
    for chart, expected in zip(charts, [[[50, 25]], [[2, 25]]], strict=True):
        chart(axes := Figure().subplots())
        assert [line.get_xydata().tolist() for line in axes.lines] == [expected]


@pytest.mark.parametrize(("plot", "status"), [("p.txt", 2), ("clean.png", 2), ("none/p.png", 1)])
def test_a_plot_that_cannot_be_written_is_refused_first(plot, status):
    before = listing()
    assert not run(f"{BENCH} --plot {plot}", status=status).stdout
    assert listing() == before


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def visit(browser, width):
    """Open r.html offline; also give all that it asked for or complained of."""
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    address, noise = Path("r.html").resolve().as_uri(), []
    page.on("request", lambda asked: asked.url == address or noise.append(asked.url))
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", noise.append)
    page.goto(address)
    return page, noise


@pytest.mark.parametrize("line", [BENCH, f"fill clean.png photo.png --drop 0.3 {QUICK}"])
def test_a_page_fetches_nothing_and_fits_any_screen(browser, line):
    run(f"{line} --report r.html")
    for width in (320, 1400):
        page, noise = visit(browser, width)
        sizes = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(sizes) > 3 and all(sizes) and not noise
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_slider_moves_between_damaged_and_filled(browser):
    save("grey.png", np.full((40, 48), 200, np.uint8))
    run(f"fill grey.png --box 0,0,48,10 --truth grey.png {QUICK} --report r.html")
    page, _ = visit(browser, 1000)
    frame = page.locator(".compare .frame")

    def gap_is_black():
        with Image.open(io.BytesIO(frame.screenshot())) as shot:
            return [shot.getpixel((shot.width * k // 4, 20))[0] == 0 for k in (1, 3)]

    assert gap_is_black() == [True, False]
    frame.click(position={"x": frame.bounding_box()["width"] * 0.9, "y": 100})
    assert gap_is_black() == [True, True]
    page.keyboard.press("Home")
    assert gap_is_black() == [False, False]
    page.keyboard.press("End")
    page.get_by_label("truth").check()
    assert gap_is_black() == [False, False]


def test_a_phone_shows_every_score_and_a_dark_theme_is_followed(browser):
    run(f"bench clean.png --drop 0.3 {QUICK} --report r.html")
    page, _ = visit(browser, 360)
    edges = "[...document.querySelectorAll('td')].map(cell => cell.getBoundingClientRect().right)"
    assert 0 < max(page.evaluate(edges)) <= 360
    page.emulate_media(color_scheme="dark")
    assert np.median(load(io.BytesIO(page.locator(".chart img").first.screenshot()))[..., :3]) < 40
    assert np.median(load(io.BytesIO(page.screenshot()))[..., :3]) < 40
