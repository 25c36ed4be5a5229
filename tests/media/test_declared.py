"""Faults are planted in the writers, and the comparison with the input has to name them."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import tifffile
from commands import run
from foreign import cat, ffmpeg, pan
from PIL import Image

from tcinpaint.media import open_media, prepare_output
from tcinpaint.warning import gathered

PICTURES = "-f lavfi -i testsrc2=s=64x48:r=25:d=1"
FILM = f"{PICTURES} -f lavfi -i sine=r=48000:d=1 -ac 2 -c:v libx264 -pix_fmt yuv420p"
TAGGED = "-vf setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709"
NODATA = [(42113, "s", 0, "-9999", True)]


def warnings_of(name, target, fault=None):
    """`fault(path)` writes the file in the place of the real writer."""
    source = open_media(Path(name))
    with gathered(quiet=True) as warnings:
        output = prepare_output(Path(target), source)
        if fault:
            writer = replace(output.writer, write=lambda path, chunks: fault(path))
            output = replace(output, writer=writer)
        output.write(source.chunks())
    assert Path(target).exists()
    return [warning.removeprefix(f"{target}: ") for warning in warnings]


def changed(what, before, after):
    return f"its {what} changed from {before} in the input to {after}."


def remuxed(line):
    return lambda path: ffmpeg(f"{line} {path}")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path = tmp_path_factory.mktemp("declared") / "in.mov"
    ffmpeg(f"{FILM} {TAGGED} -c:a pcm_s16le {path}")
    return path


@pytest.mark.parametrize(
    ("fault", "difference"),
    [
        ("-i {} -s 32x24", ("size", "64×48", "32×24")),
        ("-i {} -c copy -aspect 2:1", ("pixel shape", "1:1", "3:2")),
        ("-display_rotation 180 -i {} -c copy", ("rotation", "upright", "180°")),
        (
            "-i {} -vf setparams=color_trc=smpte2084",
            ("colour tags", "BT.709 transfer", "PQ transfer"),
        ),
        ("-i {} -vf scale=out_range=pc", ("colour tags", "video range", "full range")),
        ("-i {} -vf trim=end_frame=24", ("number of frames", 25, 24)),
        (
            "-i {} -vf 'setpts=PTS+gte(N\\,20)*2/TB' -fps_mode vfr -bf 0",
            ("frame 20's time", "0.800 s", "2.800 s"),
        ),
        ("-i {} -c copy -an", ("number of sound tracks", 1, 0)),
        ("-i {} -c copy -map 0 -map 0:v", ("number of video tracks", 1, 2)),
        ("-i {} -c:v copy -ac 1", ("sound track 1's channels", 2, 1)),
        (
            "-i {} -c:v copy -af atrim=end=0.5 -c:a pcm_s16le",
            ("sound track 1's length", "1.000 s", "0.500 s"),
        ),
        (
            "-i {0} -itsoffset 0.5 -i {0} -map 0:v -map 1:a -c copy",
            ("sound track 1's start after the first frame", "0.000 s", "0.500 s"),
        ),
    ],
)
def test_a_fault_in_a_clip_is_named_with_both_values(film, fault, difference):
    assert warnings_of(film, "out.mov", remuxed(fault.format(film))) == [changed(*difference)]


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm", "ts", "flv", "gif", "webp", "apng"])
def test_an_ordinary_clip_raises_no_alarm(suffix):
    ffmpeg(f"{FILM} {TAGGED} -r 30000/1001 in.mp4")
    said = warnings_of("in.mp4", f"out.{suffix}")
    assert not [each for each in said if "changed" in each or "read back" in each]


def test_a_turned_clip_is_expected_upright(film):
    ffmpeg(f"-display_rotation 90 -i {film} -c copy -aspect 2:1 in.mov")
    assert warnings_of("in.mov", "out.mov") == []
    assert changed("size", "48×64", "64×48") in warnings_of(
        "in.mov", "out.mov", remuxed(f"-i {film} -c copy")
    )


def test_joined_recordings_may_get_one_clock_but_not_lose_sound():
    ffmpeg(f"{FILM} -c:a aac part.ts")
    Path("in.ts").write_bytes(Path("part.ts").read_bytes() * 2)
    continuous = FILM.replace("d=1", "d=2") + " -c:a aac"
    assert warnings_of("in.ts", "out.ts", remuxed(continuous)) == []
    (said,) = warnings_of("in.ts", "out.ts", remuxed(f"{continuous} -af atrim=end=1"))
    assert "length changed from 2.0" in said


def test_a_pause_among_the_reordered_frames_of_a_broadcast_is_no_difference():
    paused = f"{PICTURES} -vf 'setpts=PTS+gte(N\\,14)*5/TB' -fps_mode vfr -c:v libx264"
    ffmpeg(f"{paused} -x264-params b-adapt=0 in.ts")
    assert warnings_of("in.ts", "out.ts", remuxed(f"{paused} -bf 0")) == []


def test_what_the_writer_has_named_is_not_repeated(film):
    (said,) = [each for each in warnings_of(film, "out.y4m") if "track" in each]
    assert said.endswith("audio track 1 is left out.")


@pytest.mark.parametrize("suffix", ["gif", "webp", "png"])
def test_an_animation_is_checked_for_its_frames_and_times(suffix):
    def save(path, durations):
        first, *rest = map(Image.fromarray, pan(len(durations)))
        first.save(path, save_all=True, append_images=rest, duration=durations)

    save(name := f"in.{suffix}", [50, 200, 50])
    assert warnings_of(name, f"out.{suffix}") == []
    assert warnings_of(name, f"out.{suffix}", lambda path: save(path, [50, 50, 50])) == [
        changed("frame 2's time", "0.250 s", "0.100 s")
    ]
    assert warnings_of(name, f"out.{suffix}", lambda path: save(path, [50, 200])) == [
        changed("number of frames", 3, 2)
    ]


@pytest.mark.parametrize(
    ("shape", "dtype", "tags", "difference"),
    [
        ((6, 8, 5), "i2", NODATA, None),
        ((6, 8, 2), "i2", NODATA, ("shape", "6×8×5", "6×8×2")),
        ((6, 8, 5), "f4", NODATA, ("type", "int16", "float32")),
        ((6, 8, 5), "i2", [], ("no-data value", -9999, "none")),
    ],
)
def test_a_fault_in_a_grid_is_named(shape, dtype, tags, difference):
    def save(path, shape=shape, dtype=dtype, tags=tags):
        options = {"photometric": "minisblack", "planarconfig": "contig", "extratags": tags}
        tifffile.imwrite(path, np.ones(shape, dtype), **options)

    save("in.tif", (6, 8, 5), "i2", NODATA)
    assert warnings_of("in.tif", "out.tif", save) == ([changed(*difference)] if difference else [])


def test_the_variable_that_was_filled_is_the_one_compared():
    def save(path, blank):
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("x", 6)
            file.createVariable("depth", "i2", ("x", "x"), fill_value=blank)[:] = 1

    save("in.nc", -1)
    assert warnings_of("in.nc", "out.nc", lambda path: save(path, -2)) == [
        changed("no-data value", -1, -2)
    ]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp"])
def test_a_fault_in_a_picture_is_named(suffix):
    picture = Image.fromarray(cat(20, 30))
    picture.save("in.png")
    assert warnings_of("in.png", f"out.{suffix}", picture.convert("L").resize((20, 30)).save) == [
        changed("size", "30×20", "20×30"),
        changed("bands", "RGB", "grey"),
    ]


def test_a_palette_that_is_lost_is_named():
    Image.fromarray(cat(20, 30)).quantize(16).save("in.png")
    assert warnings_of("in.png", "out.png") == [changed("palette", "16 colours", "none")]


def test_a_result_that_cannot_be_read_back_is_kept_with_a_warning():
    np.save("in.npy", np.ones((40, 50)))
    whole = Path("in.npy").read_bytes()
    (said,) = warnings_of("in.npy", "out.npy", lambda path: path.write_bytes(whole[:500]))
    assert said.startswith("it can't be read back") and "partial" not in said


@pytest.mark.parametrize("suffix", ["nii", "webp", "gif"])
def test_a_saved_mask_is_no_changed_input(suffix):
    Image.fromarray(cat(20, 30)).save("in.png")
    assert "changed" not in run(f"mask in.png --box 0,0,4,4 -o mask.{suffix}").stderr
