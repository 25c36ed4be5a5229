import os
import shlex
import signal
import socket
import struct
import subprocess
import sys
import time
import zlib
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import scipy.io
import tifffile
import xarray
from commands import listing, run, save
from foreign import QUICK, cat, convert, ffmpeg, fill, make_clip, pan, read, said
from fuzzing import (
    ANIMATIONS,
    ARRAYS,
    CLIPS,
    KINDS,
    MEASURED,
    RARE,
    STILLS,
    TAGGED,
    assert_short,
    cases,
    make,
)
from PIL import Image

from tcinpaint import TcinpaintError
from tcinpaint.media import from_array, open_media, prepare_output

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.mark.parametrize("kind", [*STILLS, *RARE, *ANIMATIONS, *ARRAYS, *MEASURED[:-1], *CLIPS])
def test_a_file_that_is_cut_off_is_refused_unless_all_its_data_is_there(kind):
    path = make(kind)
    data, whole = path.read_bytes(), read(path)
    for length in (0, 3, 20, 130, *np.linspace(200, len(data) - 1, 4, dtype=int)):
        path.write_bytes(data[:length])
        try:
            assert np.array_equal(read(path), whole), length
        except TcinpaintError as error:
            assert_short(error, path)


@pytest.mark.parametrize("kind", KINDS)
def test_a_corrupted_file_gives_a_result_or_one_line(kind):
    attempt = cases(kind)
    for number in range(3 if kind in CLIPS else 40 if kind in TAGGED else 12):
        attempt(number)


@pytest.mark.parametrize("columns", [3, 900])
@pytest.mark.parametrize("records", [[], ["t"]])
def test_a_classic_netcdf_that_lacks_its_last_value_is_refused(columns, records):
    table = xarray.Dataset({"x": (("t", "y"), np.ones((5, columns)))}, attrs={"note": "x" * 5000})
    table.to_netcdf("in.nc", format="NETCDF3_CLASSIC", unlimited_dims=records)
    assert read("in.nc").all()
    os.truncate("in.nc", Path("in.nc").stat().st_size - 8)
    assert "cut off" in fill("in.nc", status=1)


def test_what_is_no_media_is_named():
    Path("empty.png").touch()
    Path("page.jpg").write_text("<html>Not found</html>")
    save("in.png", cat())
    assert "empty" in fill("empty.png", status=1)
    assert "not JPEG, despite its name" in fill("page.jpg", status=1)
    assert "doesn't exist" in fill("in.png -o nowhere/out.png", status=1)
    assert ".png" in fill("in.png -o out.xyz", status=2)
    assert listing() == ["empty.png", "in.png", "page.jpg"]


@posix
@pytest.mark.parametrize("stem", ["-é 100%d [x]", "http:a", "concat:a|b", 'it\'s "so"\n'])
@pytest.mark.parametrize("kind", ["png", "tif", "npy", "73.mat", "nii.gz", "mp4"])
def test_odd_names_stay_text(stem, kind):
    path = make(kind).rename(f"{stem}.{kind.upper()}")
    output = f"{stem}2.{kind.upper()}"
    run(f"fill --box 0,0,2,2 {QUICK}", f"--output={output}", "--", str(path))
    assert set(listing()) == {str(path), output} and read(output).shape == read(path).shape


@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile {url}\n",
        "ffconcat version 1.0\nfile real.mp4\n",
    ],
)
def test_a_playlist_in_disguise_opens_nothing(text):
    from tcinpaint.media import video

    make_clip("real.mp4")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        playlist = text.format(url=f"http://127.0.0.1:{server.getsockname()[1]}/a.ts")
        for name in ("in.mp4", "in.m3u8"):
            for disguise in ("", "\0\0\0\x08free"):
                Path(name).write_text(disguise + playlist)
                fill(name, status=1)
                with pytest.raises(TcinpaintError):  # even past our own check of the content
                    video.read(Path(name), None)
        with pytest.raises(BlockingIOError):
            server.accept()


def claim_terabytes():
    side = 999_999

    def patch(name, offset, data):
        with Path(name).open("r+b") as file:
            file.seek(offset)
            file.write(data)

    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    patch(make("png"), 12, header + struct.pack(">I", zlib.crc32(header)))
    tifffile.imwrite("in.tif", cat(), compression="zlib", metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[tag].overwrite(side)
    with Path("in.npy").open("wb") as file:
        fields = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, fields)
    scipy.io.savemat("in.mat", {"X": np.ones((4, 4))})
    patch("in.mat", 160, struct.pack("<ii", side, side))
    with h5py.File(make("73.mat"), "r+") as file:
        del file["X"]
        file.create_dataset("X", (side, side), "f8", chunks=(64, 64))
    patch(make("nii"), 42, struct.pack("<3h", 30000, 30000, 30000))
    patch(make("bmp"), 18, struct.pack("<ii", side, side))
    Path("in.ppm").write_text(f"P6 {side} {side} 255 ")
    return ["in.png", "in.tif", "in.npy", "in.mat", "in.73.mat", "in.nii", "in.bmp", "in.ppm"]


def command(line, limit=""):
    program = f"{shlex.quote(sys.executable)} -c 'from tcinpaint.cli import main; main()' {line}"
    return ["sh", "-c", f"{limit}\nexec {program}"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_header_that_claims_terabytes_is_refused_in_4_gb():
    names = claim_terabytes()
    line = command(f"fill {' '.join(names)} --key 0 --jobs 1", "ulimit -v 4000000")
    done = subprocess.run(line, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    for name in names:
        assert any(
            name in text and " GB" in text.replace("TB", "GB") for text in done.stderr.split("\n")
        )


def test_the_limit_is_memory_and_names_its_option():
    Image.new("1", (16000, 12600)).save("scan.png", compress_level=1)
    Image.new("1", (16000, 12600)).save("scan.bmp")
    for name in ("scan.png", "scan.bmp"):
        assert open_media(Path(name)).layout.shape == (12600, 16000)
        message = said(run(f"mask {name} --key 0 -o m.npy --memory-limit 150M", status=1))
        assert "150M" in message and "--memory-limit" in message
    save("small.png", cat())
    assert "250M" in fill("small.png --mask scan.png --memory-limit 250M", status=1)


@posix
@pytest.mark.parametrize("kind", [*STILLS, *ANIMATIONS, *ARRAYS, *CLIPS])
def test_a_full_disk_leaves_the_older_output(kind, capfd):
    import resource

    source, output = open_media(make(kind)), Path(f"out.{kind}")
    convert(source, output)
    older, before = output.read_bytes(), listing()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (len(older) // 2, len(older) - 1):
        prepared = prepare_output(output, source)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(TcinpaintError, match="can't write it"):
                prepared.write(source.chunks())
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert output.read_bytes() == older and listing() == before
    assert not capfd.readouterr().err


@pytest.mark.parametrize("target", ["out.mp4", "out.gif", "out.npy", "out.mat", "frames"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_of_the_producer_passes_through_and_leaves_nothing(target, fault):
    source = open_media(make("mp4"))

    def chunks():
        for chunk in source.chunks():
            yield chunk[:3]
            raise fault

    with pytest.raises(fault):
        prepare_output(Path(target), source).write(chunks())
    assert listing() == ["in.mp4"]


def test_closing_a_reader_closes_its_file():
    ffmpeg("-f lavfi -i testsrc=s=640x480:d=2 -preset ultrafast in.mp4")

    def is_open():
        return any(file.path.endswith("in.mp4") for file in psutil.Process().open_files())

    chunks = open_media(Path("in.mp4")).chunks()
    next(chunks)
    assert is_open()
    chunks.close()
    assert not is_open()


def test_too_few_chunks_make_no_file():
    with pytest.raises(ValueError, match="3 slices of 48"):
        prepare_output(Path("out.npy"), from_array(cat())).write([cat()[:3]])
    assert listing() == []


@posix
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_killed_while_writing_nothing_is_left_running_or_half_written(how):
    ffmpeg("-f lavfi -i testsrc=s=640x480:d=12 -preset ultrafast in.mp4")
    Path("out.mp4").write_text("older")
    process = psutil.Popen(
        command("mask in.mp4 --box 0,0,9,9 --damaged out.mp4"),
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job's is off
    )
    while not any(path.stat().st_size for path in Path().glob(".*.partial.mp4") if path.exists()):
        assert process.poll() is None
        time.sleep(0.01)
    assert not process.children()
    process.send_signal(getattr(signal, how))
    assert process.wait(20) == -getattr(signal, how)
    assert Path("out.mp4").read_text() == "older"
    convert(from_array(pan(2)), "out.mp4")
    assert not list(Path().glob(".*.partial*"))


@posix
def test_an_output_keeps_its_link_and_its_permissions():
    save("real.png", cat(5, 5))
    Path("real.png").chmod(0o640)
    Path("link.png").symlink_to("real.png")
    convert(from_array(cat()), "link.png")
    assert Path("link.png").is_symlink() and Path("real.png").stat().st_mode & 0o777 == 0o640
    assert np.array_equal(read("real.png"), cat())
