"""Damage that a reader could pass over, or take for other values."""

import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from foreign import cat, convert, read
from fuzzing import make, png_chunks, png_file
from PIL import Image

from tcinpaint import TcinpaintError
from tcinpaint.media import open_media
from tcinpaint.media.video import h264
from tcinpaint.warning import gathered


def replace(path, old, new):
    data = Path(path).read_bytes()
    assert old in data
    Path(path).write_bytes(data.replace(old, new, 1))


def refused(path, words):
    with pytest.raises(TcinpaintError, match=words):
        read(path, memory_limit=10**7)


@pytest.mark.parametrize(("code", "words"), [(6, "more than its header"), (8, "not int8")])
def test_a_matrix_that_loses_its_complex_flag_or_its_class(code, words):
    scipy.io.savemat("in.mat", {"X": np.full((3, 4), 0.5 + 1j)})
    replace("in.mat", b"\6\x08\0\0", bytes([code, 0, 0, 0]))
    refused("in.mat", words)


def test_a_struct_is_not_inflated_past_the_memory_limit():
    scipy.io.savemat("in.mat", {"s": {"X": np.zeros((1500, 1000))}}, do_compression=True)
    refused("in.mat", "memory limit")


def test_a_matrix_without_its_checksum_is_read_with_a_warning():
    whole, data = read(path := make("mat")), path.read_bytes()
    path.write_bytes(data[:132] + struct.pack("<I", len(data) - 140) + data[136:-4])
    with gathered(quiet=True) as said:
        assert np.array_equal(read(path), whole)
    assert "checksum" in "".join(said)


def test_compressed_chunks_are_not_taken_for_plain_ones():
    data = bytearray((path := make("h5")).read_bytes())
    data[data.index(b"deflate") - 24] = 0  # the type of the message that lists the filters
    path.write_bytes(data)
    refused(path, "wrong size")


def test_nor_is_one_chunk_that_says_it_skipped_its_compression():
    with h5py.File("in.h5", "w") as file:
        dataset = file.create_dataset("x", (8, 8), "f8", chunks=(8, 8), compression="gzip")
        dataset.id.write_direct_chunk((0, 0), zlib.compress(bytes(512)), filter_mask=1)
    refused("in.h5", "wrong size")


def test_a_vax_matrix_is_not_taken_for_ieee():
    path = make("4.mat")
    replace(path, struct.pack("<3I", 10, 20, 22), struct.pack("<3I", 2010, 20, 22))
    refused(path, "unknown type")


def test_damaged_png_metadata_is_left_out_and_named():
    Image.fromarray(cat()).save("in.png", dpi=(254, 254), icc_profile=b"profile")
    chunks = png_chunks(Path("in.png").read_bytes())
    Path("in.png").write_bytes(png_file((n, d[:-6] if n == b"iCCP" else d) for n, d in chunks))
    replace("in.png", (10000).to_bytes(4), (20000).to_bytes(4))
    with gathered(quiet=True) as said:
        source = open_media(Path("in.png"))
    assert (source.metadata.dpi, source.metadata.icc, len(said)) == (None, None, 2)
    assert np.array_equal(source.read(), cat())


@pytest.mark.parametrize("counts", [[3], [1], [4, 4]])
def test_an_animation_that_miscounts_its_frames(counts):
    header, _, *rest = png_chunks((path := make("a.png")).read_bytes())
    controls = [(b"acTL", struct.pack(">II", count, 0)) for count in counts]
    path.write_bytes(png_file([header, *controls, *rest]))
    refused(path, "damaged")


def test_the_pixels_of_an_animation_are_checked_against_their_sum():
    name, data = png_chunks((path := make("a.png")).read_bytes())[-2]
    replace(path, zlib.crc32(name + data).to_bytes(4), bytes(4))
    refused(path, "fdAT")


def test_a_gif_frame_cannot_enlarge_the_screen_unchecked():
    path = make("gif")
    replace(path, b",\0\0\0\0@\0", b",\0\xf0\0\xf0@\0")
    refused(path, "memory limit")


def test_a_tiff_that_does_not_say_its_colours_is_no_negative():
    tifffile.imwrite("in.tif", cat())
    replace("in.tif", struct.pack("<HH", 262, 3), struct.pack("<HH", 262, 99))
    with gathered(quiet=True) as said:
        assert np.array_equal(read("in.tif"), cat())
    assert "1 of its tags" in "".join(said)


def test_lost_tiles_are_not_taken_for_black():
    tifffile.imwrite("in.tif", cat(), tile=(16, 16), compression="zlib", metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages.first.tags["ImageLength"].overwrite(96)
    refused("in.tif", "tiles of a page are lost")


def test_an_odd_exif_entry_costs_only_itself():
    path = make("t.jpg")
    replace(path, struct.pack(">HH", 2, 5), struct.pack(">HH", 2, 7))  # the latitude, as bytes
    assert "EXIF data is damaged" in "".join(convert(str(path), "out.tif"))
    with Image.open("out.tif") as image:
        assert image.getexif()[271] == "Maker" and image.getexif().get_ifd(34853) == {1: "N"}


def test_a_full_or_cut_h264_header_is_not_extended():
    def header(count):
        return (
            b"\1\x64\0\x0a\xff" + bytes([0xE0 | count]) + b"\0\5\x67\x64\0\x0a\x80" * count + b"\0"
        )

    assert h264.Extradata(header(30)).spare_id() == 31
    for data in (header(31), header(1)[:-3], header(1)[:4]):
        assert h264.Extradata(data).spare_id() is None
