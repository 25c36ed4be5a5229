"""Sound files of every format, ways to damage them, and what must hold of a damaged one.

The suite tries a few cases of each kind. To try many, with a cap on memory and on each case's time:

    python tests/fuzzing.py --seconds 120 mat png tif

A case is fixed by its kind and its number, so `--first N --cases 1` repeats one.
"""

import argparse
import faulthandler
import io
import os
import re
import shutil
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path
from random import Random

import h5py
import imagecodecs
import nibabel
import numpy as np
import pillow_heif
import psutil
import pydicom.examples
import scipy.io
import tifffile
import xarray
from astropy.io import fits
from foreign import cat, convert, ffmpeg, make_clip, noise, pan, read, save_v73
from PIL import Image

from tcinpaint import TcinpaintError
from tcinpaint.media import open_media
from tcinpaint.media.arrays import isolation
from tcinpaint.media.video import h264
from tcinpaint.warning import gathered

STILLS = ["png", "jpg", "tif", "webp", "gif", "bmp", "ppm", "avif", "heic"]
ANIMATIONS = ["a.png", "a.gif", "a.webp", "a.tif"]
ARRAYS = ["npy", "npz", "mat", "73.mat", "nii", "nii.gz"]
RARE = ["dpx", "exr", "tga", "jp2", "qoi", "pfm", "pcx"]
MEASURED = ["3.nc", "4.nc", "h5", "fits", "dcm", "4.mat", "csv"]
CLIPS = ["mp4", "mkv", "webm", "avi"]
# Small, and with all the structure that our own parsers read.
TAGGED = ["t.png", "t.jpg", "t.tif", "big.tif", "deep.png", "struct.mat", "6.mat", "t.csv", "avcc"]
KINDS = [*STILLS, *RARE, *ANIMATIONS, *ARRAYS, *MEASURED, *CLIPS, *TAGGED]

MEMORY_LIMIT = 10**8  # that files are opened under
_ADDRESS_SPACE, _CASE_SECONDS = 2 << 30, 20
_SUMMED = ("png", "a.png", "t.png", "deep.png", "mat", "struct.mat")  # checksums cover the values
_EXACT = (".png", ".tif", ".mat", ".npy", ".h5", ".nc", ".csv")
_JARGON = r"NoneType|index out of|unpack|supported between|operand|argument [m\d]|kind \(\d+\)"


def make(kind):
    name, cube = f"in.{kind}", noise((20, 22, 9), "f4")
    if kind == "heic":
        pillow_heif.encode("RGB", (64, 48), cat().tobytes(), name)
    elif kind in STILLS:
        Image.fromarray(cat()).save(name)
    elif kind in RARE:
        ffmpeg(f"-i {make('png')} {name}")
    elif kind in MEASURED:
        _make_measured(kind, name, cube)
    elif kind in TAGGED:
        _make_tagged(kind, name)
    elif kind in ANIMATIONS:
        first, *rest = map(Image.fromarray, pan(4))
        first.save(name, save_all=True, append_images=rest)
    elif kind in CLIPS:
        make_clip(name, "-g 2 -pix_fmt yuv420p" + " -movflags faststart" * (kind == "mp4"))
    elif kind == "mat":
        scipy.io.savemat(name, {"X": cube}, do_compression=True)
    elif kind == "73.mat":
        save_v73(name, {"X": cube}, compression="gzip")
    elif kind in ("npy", "npz"):
        (np.save if kind == "npy" else np.savez_compressed)(name, cube)
    else:
        nibabel.Nifti1Image(cube, np.eye(4)).to_filename(name)
    if name.endswith(".mat") and kind != "4.mat":  # SciPy writes the date there
        with Path(name).open("r+b") as file:
            file.write(b"MATLAB".ljust(116))
    return Path(name)


def _make_measured(kind, name, cube):
    if kind.endswith("nc"):
        form = "NETCDF3_CLASSIC" if kind == "3.nc" else "NETCDF4"
        xarray.Dataset({"x": (("t", "y", "z"), cube)}).to_netcdf(name, format=form)
    elif kind == "h5":
        with h5py.File(name, "w") as file:
            file.create_dataset("x", data=cube, compression="gzip").attrs["_Unsigned"] = "false"
            file.attrs["history"] = "made"
    elif kind == "fits":
        fits.writeto(name, cube)
    elif kind == "dcm":
        pydicom.examples.mr.save_as(name)
    elif kind == "4.mat":
        scipy.io.savemat(name, {"note": "text", "X": cube[..., 0], "n": 3}, format="4")
    else:
        np.savetxt(name, np.arange(90).reshape(15, 6) / 7, "%.3f", ",", header="a,b,c,d,e,f")


def _make_tagged(kind, name):
    picture, exif = Image.fromarray(cat(6, 8)), Image.Exif()
    exif.update({274: 6, 271: "Maker", 270: "Cat", 34665: {33434: 0.5, 36867: "2020:01:01"}})
    exif[34853] = {1: "N", 2: (1.0, 2.0, 3.0)}
    tags = {"exif": exif.tobytes(), "icc_profile": b"profile" * 20, "dpi": (300, 200)}
    if kind == "t.png":
        picture.quantize(16).save(name, transparency=3, **tags)
        text = b"Raw profile type exif\0\nexif\n 8\n" + exif.tobytes().hex().encode()
        more = [(b"cICP", b"\x09\x10\0\1"), (b"tEXt", text)]
        more.append((b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(b"<x/>")))
        header, *rest = png_chunks(Path(name).read_bytes())
        Path(name).write_bytes(png_file([header, *more, *rest]))
    elif kind in ("t.jpg", "t.tif"):
        picture.save(name, xmp=b"<x/>", **tags)
    elif kind == "big.tif":
        extra = [(33550, "d", 3, (1, 1, 0)), (42113, "s", 0, "-9"), (700, "B", 4, b"<x/>")]
        options = {"bigtiff": True, "byteorder": ">", "tile": (16, 16), "compression": "zlib"}
        tifffile.imwrite(name, noise((2, 6, 8), "i2") // 4096, extratags=extra, **options)
    elif kind == "deep.png":
        Path(name).write_bytes(imagecodecs.apng_encode(noise((3, 6, 8, 3), "u2")))
    elif kind == "struct.mat":
        fields = {"note": "text", "inner": {"X": noise((3, 5), "i2"), "empty": []}, "n": 1}
        scipy.io.savemat(name, {"s": fields}, do_compression=True)
    elif kind == "6.mat":
        cell = np.array([1, "a"], object)
        scipy.io.savemat(name, {"c": cell, "X": noise((3, 4), "f8") + 1j, "n": 3})
    elif kind == "t.csv":
        rows = (f'2020-01-0{k};"a;{k}";{k},5;1.20{k},25 €;{k}e-3\r\n' for k in range(1, 8))
        Path(name).write_bytes(f"\ufeffTitle\r\nday;name;x;y;z\r\n{''.join(rows)}".encode())
    else:
        data = make("mp4").read_bytes()
        start = data.index(b"avcC") - 4
        Path(name).write_bytes(data[start + 8 : start + int.from_bytes(data[start : start + 4])])


def png_chunks(data):
    place, chunks = 8, []
    while place < len(data):
        length, name = struct.unpack_from(">I4s", data, place)
        chunks.append((name, data[place + 8 : place + 8 + length]))
        place += length + 12
    return chunks


def png_file(chunks):
    parts = (len(d).to_bytes(4) + n + d + zlib.crc32(n + d).to_bytes(4) for n, d in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)


def _bytes(data, rng):
    """Up to three bytes, mostly near the start."""
    data, reach = bytearray(data), rng.choice([64, 400, 2000, 10**9])
    for _ in range(rng.randint(1, 3) if data else 0):
        data[rng.randrange(min(len(data), reach))] = rng.randrange(256)
    return bytes(data)


def _number(data, rng, places=None):
    """What looks like a length, a count or an offset becomes a near or an extreme one."""
    size, order = rng.choice([1, 2, 4, 4]), rng.choice(["little", "big"])
    for _ in range(50):
        place = rng.choice(places or range(min(len(data), rng.choice([300, 10**9])) + 1))
        if 0 < (old := int.from_bytes(data[place : place + size], order)) <= len(data):
            break
    top = 256**size
    near = [old - 1, old + 1, old - 8, old + 8, old * 2, old // 2, rng.randrange(20)]
    new = rng.choice([*near, 0, top - 1, top // 2, top // 2 - 1, 30000, len(data)]) % top
    return data[:place] + new.to_bytes(size, order) + data[place + size :]


def _span(data, rng):
    """A run is lost, repeated or moved."""
    start, other = (rng.randint(0, len(data)) for _ in "ab")
    end = start + rng.choice([1, 2, 4, 8, 12, 64, len(data)])
    return rng.choice([data[:start] + data[end:], data[:other] + data[start:end] + data[other:]])


def _any(data, rng):
    return rng.choice([_bytes, _number, _number, _span])(data, rng)


def _png(data, rng):
    chunks = png_chunks(data)
    name, content = chunks.pop(place := rng.randrange(len(chunks)))
    way = rng.randrange(8)
    if way == 0:
        return png_file(chunks)
    if way == 1:
        chunks.insert(rng.randrange(len(chunks)), (name, content))
    elif way == 2:
        name = rng.choice([b"tRNS", b"acTL", b"fcTL", b"eXIf", b"iCCP", b"cICP", b"zTXt", b"pHYs"])
    else:
        try:
            content = zlib.compress(_any(zlib.decompress(content), rng))
        except zlib.error:
            content = _any(content, rng)
    chunks.insert(place, (name, content))
    return png_file(chunks)


def _mat5(data, rng):
    """Inside the compression, if the file is one compressed variable."""
    if data[128:132] != b"\x0f\0\0\0":
        return _number(data, rng, range(0, len(data), 4))
    content = zlib.decompress(data[136:])
    aimed = _number(content, rng, range(0, min(len(content), 600), 4))
    content = zlib.compress(rng.choice([aimed, _any(content, rng)]))
    return data[:132] + struct.pack("<I", len(content)) + content


def _directory(data, rng):
    """The code, type, count or value of an entry in a directory of TIFF or EXIF."""
    entry = rb"(?s)(?=..[\1-\x10]\0.\0\0\0|..\0[\1-\x10]\0\0\0)"
    place = rng.choice([found.start() for found in re.finditer(entry, data)])
    big = b"+" in data[:4]
    if rng.randrange(2):
        return _number(data, rng, range(place, place + (20 if big else 12), 2))
    order, at = "<" if data[place + 2] else ">", rng.choice([0, 2, 2])
    codes = [254, 270, 274, 277, 282, 284, 296, 320, 322, 330, 338, 339, 700, 34665, 34675, 42113]
    new = struct.pack(order + "H", rng.randint(1, 18) if at else rng.choice(codes))
    return data[: place + at] + new + data[place + at + 2 :]


def _gif(data, rng):
    """The screen, and each frame's timing, disposal, place and size."""
    starts = [6, *(found.start() for found in re.finditer(b"!\xf9\4|,\0\0\0\0", data))]
    return _number(data, rng, [start + step for start in starts for step in range(12)])


def _table(data, rng):
    tokens = re.findall(rb"[\w.]+|\W", data)
    new = ['"', '""', ",", ";", "\t", "\n", "\r", " ", "", "-", "NA", "1e999", "9" * 400, "1,234"]
    new += ["(1)", "５", "²", "٣", "%", "sep=", "#", "Total", "0." + "0" * 400, "\ufeff", "1e-999"]
    for _ in range(rng.randint(1, 4)):
        place, times = rng.randrange(len(tokens)), rng.choice([1] * 8 + [2, 300])
        tokens[place : place + rng.randrange(2)] = [rng.choice(new).encode() * times]
    return b"".join(tokens)


_AIMED = {"png": _png, "mat": _mat5, "tif": _directory, "t.jpg": _directory, "gif": _gif}
_AIMED |= {"csv": _table, "73.mat": _number, "4.mat": _number}


def try_case(kind, sound, whole, number):
    """Damage the bytes `sound`, which hold the values `whole`, and check what becomes of them."""
    rng, path = Random(f"{kind} {number}"), Path(f"in.{kind}")
    aimed = _AIMED.get(kind) or _AIMED.get(path.suffix[1:], _number)
    damage = rng.choice([_bytes, _any, aimed, aimed])
    path.write_bytes(data := damage(sound, rng))
    if kind == "avcc":
        return _check_h264(data)
    try:
        with gathered(quiet=True) as said:
            source = open_media(path, memory_limit=MEMORY_LIMIT)
            if np.prod(source.layout.shape, dtype=float) > 1e6:
                return "large"  # which a file may well be
            values = source.read()
    except TcinpaintError as error:
        assert_short(error, path)
        assert "not enough memory" not in str(error), "it allocates before it checks"
        assert not re.search(_JARGON, str(error)), error
        return next((end for end in ("crashed", "never finished") if end in str(error)), "refused")
    assert (values.shape, values.dtype) == (source.layout.shape, source.layout.dtype)
    if damage is _bytes and kind in _SUMMED:
        assert said or _same(values, whole), "a checksum was passed over"
    if (other := _second_opinion(kind, data, source)) is not None:
        assert said or _same(values.squeeze(), other.squeeze()), "another reader disagrees"
    with gathered(quiet=True):
        return _check_written(kind, source, values)


def _check_written(kind, source, values):
    """What was read can be written, and not be refused only when the solve is over."""
    others = ["tif", "png"] if source.metadata.exif else []
    for output in (Path(f"out.{each}") for each in [kind, *others]):
        try:
            convert(source, output)
        except TcinpaintError as error:
            assert_short(error, output if str(error).startswith("out") else source.path)
            assert "can't write it" not in str(error), error
            return "not written"
        if output.suffix in _EXACT and output.suffix == source.path.suffix:
            assert _same(read(output), values), "it changes when it is written"
    return "read"


def _second_opinion(kind, data, source):
    """SciPy's reader of MAT 5 crashes on damaged files, so it is no judge of those."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        if kind == "4.mat":
            return scipy.io.loadmat(io.BytesIO(data))[source.variable]
        if kind == "png":
            return np.asarray(Image.open(io.BytesIO(data)))
    return None


def _check_h264(data):
    """A header that a splice would take keeps its parameter sets, and gains the new ones."""
    h264.Restarts(data).at(data[::-1])
    header, more = h264.Extradata(data), [b"\x67\x64\0\x0a\x04\x10", b"\x68\x04\x10"]
    if header.spare_id() is None:
        return "refused"
    longer = h264.Extradata(header.extended(more))
    assert sorted(longer.sets) == sorted(header.sets + more), "parameter sets are lost"
    assert longer.length_bytes == header.length_bytes
    return "read"


def _same(values, others):
    return np.array_equal(values, others, equal_nan=True)


def assert_short(error, path):
    text = str(error)
    assert text.startswith(path.name) and "\n" not in text and len(text) < 400, text


def cases(kind):
    """A function that tries the case of a given number, and tells what became of the file."""
    path = make(kind)
    sound, whole = path.read_bytes(), None if kind == "avcc" else read(path)
    return lambda number: try_case(kind, sound, whole, number)


class _Hang(BaseException):
    """No reader may catch it."""


def _hang(*_):
    raise _Hang


def _fuzz(kind, numbers, seconds, keep):
    def spent():
        children = (child.cpu_times() for child in psutil.Process().children())
        return sum(os.times()[:4]) + sum(each.user + each.system for each in children)

    attempt, outcomes, seen = cases(kind), Counter(), set()
    start, looked = spent(), time.monotonic()
    for number in numbers:
        signal.setitimer(signal.ITIMER_PROF, _CASE_SECONDS)
        try:
            outcome = remark = attempt(number)
        except (Exception, _Hang) as error:
            place = traceback.extract_tb((error.__context__ or error).__traceback__)[-1]
            outcome, remark = (
                "FAULT",
                f"{error!r:.220} at {Path(place.filename).name}:{place.lineno}",
            )
        signal.setitimer(signal.ITIMER_PROF, 0)
        outcomes[outcome] += 1
        key = re.sub(r"\d+", "", remark)
        if outcome in ("FAULT", "crashed", "never finished") and key not in seen:
            seen.add(key)
            print(f"{kind} {number}: {remark}", flush=True)
            if keep:
                shutil.copy(f"in.{kind}", keep / f"{number}.{kind}")
        if time.monotonic() > looked + 0.5:
            looked = time.monotonic()
            if spent() > start + seconds:
                break
    print(
        f"{kind}: {outcomes.total()} cases in {spent() - start:.0f} CPU s, {dict(outcomes)}",
        flush=True,
    )
    return outcomes["FAULT"]


def main():
    import resource

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="+", choices=KINDS)
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time, for each kind")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=10**9)
    parser.add_argument("--keep", type=lambda name: Path(name).resolve(), help="a folder for finds")
    options = parser.parse_args()
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE, _ADDRESS_SPACE))
    signal.signal(signal.SIGPROF, _hang)
    isolation.SECONDS = 1
    os.fsync = lambda _: None  # the disk would set the pace
    numbers = range(options.first, options.first + options.cases)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        faults = [_fuzz(kind, numbers, options.seconds, options.keep) for kind in options.kinds]
    sys.exit(any(faults))


if __name__ == "__main__":
    main()
