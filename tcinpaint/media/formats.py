"""The table of formats. Each names a module with `read(path, request) -> Source` and
`writer(path, source, encoding) -> Writer`, imported only by a run that meets the format."""

import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.media.source import Source


@dataclass(frozen=True)
class Format:
    name: str
    family: Literal["picture", "video", "array"]
    module_name: str
    suffixes: str  # the usual one first
    signature: bytes  # a pattern for the start of the file
    exact: bool = True  # it can hold values exactly, at least under --lossless
    tags_entry_masks: bool = False  # it stores Metadata.entry_mask

    @property
    def module(self) -> ModuleType:
        return import_module(f"tcinpaint.media.{self.module_name}")


_BRANDS = rb".{4}ftyp(.{4}){0,8}?"
_NIFTI = rb".{344}n\+1\0|.{4}n\+2\0|\x1f\x8b"

_MAT = rb"MATLAB |.{124}(\0[\1\2]IM|[\1\2]\0MI)"
_NEVER = rb"(?!)"  # it is known by its name

# In the order of trial: DICOM may start like TIFF, and AVIF and HEIC share MP4's container.
FORMATS = (
    Format("DICOM", "array", "arrays.dicom", ".dcm .dicom .ima", rb".{128}DICM"),
    Format("PNG", "picture", "pictures.png", ".png .apng", rb"\x89PNG\r\n", tags_entry_masks=True),
    Format("JPEG", "picture", "pictures.jpeg", ".jpg .jpeg .jpe .jfif", rb"\xff\xd8\xff", False),
    Format("TIFF", "picture", "pictures.tiff", ".tif .tiff", rb"II[*+]\0|MM\0[*+]", True, True),
    Format("WebP", "picture", "pictures.webp", ".webp", rb"RIFF.{4}WEBP"),
    Format("GIF", "picture", "pictures.gif", ".gif", rb"GIF8[79]a"),
    Format("BMP", "picture", "pictures.bmp", ".bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0"),
    Format("PNM", "picture", "pictures.pnm", ".pnm .ppm .pgm .pbm", rb"P[1-6]\s"),
    Format("AVIF", "picture", "pictures.avif", ".avif", _BRANDS + rb"avi[fs]"),
    Format("HEIC", "picture", "pictures.heic", ".heic .heif", _BRANDS + rb"(hei[cxms]|mif1)"),
    Format("DPX", "picture", "pictures.film", ".dpx", rb"SDPX|XPDS"),
    Format("OpenEXR", "picture", "pictures.film", ".exr", rb"v/1\x01"),
    Format(
        "JPEG 2000", "picture", "pictures.plain", ".jp2 .j2k .j2c", rb"\0\0\0\x0cjP  |\xffO\xffQ"
    ),
    Format("QOI", "picture", "pictures.plain", ".qoi", rb"qoif"),
    Format("PFM", "picture", "pictures.plain", ".pfm", rb"P[Ff]\s+\d"),
    Format("NumPy", "array", "arrays.npy", ".npy", rb"\x93NUMPY"),
    Format("NumPy archive", "array", "arrays.npz", ".npz", rb"PK(\x03\x04|\x05\x06)"),
    Format("MATLAB", "array", "arrays.mat", ".mat", _MAT),
    Format("netCDF", "array", "arrays.netcdf", ".nc .nc4 .cdf", rb"CDF[\1\2\5]"),
    Format("HDF5", "array", "arrays.hdf5", ".h5 .hdf5 .he5 .hdf", rb"\x89HDF\r\n"),
    Format("Zarr", "array", "arrays.zarr_store", ".zarr", _NEVER),
    Format("FITS", "array", "arrays.fits", ".fits .fit .fts", rb"SIMPLE  = "),
    Format("table", "array", "tables", ".csv .tsv .tab .txt", _NEVER),
    Format("MOV", "video", "video", ".mov", rb".{4}(ftypqt|moov|mdat|wide|free|skip)", True, True),
    Format("MP4", "video", "video", ".mp4 .m4v .3gp", rb".{4}ftyp", True, True),
    Format("WebM", "video", "video", ".webm", rb"\x1aE\xdf\xa3.{,48}webm", True, True),
    Format("MKV", "video", "video", ".mkv", rb"\x1aE\xdf\xa3", True, True),
    Format("AVI", "video", "video", ".avi", rb"RIFF.{4}AVI ", True, True),
    Format("MPEG-TS", "video", "video", ".ts .mts .m2ts", rb"(G.{187}){2}G|(.{4}G.{187}){2}.{4}G"),
    Format("MPEG", "video", "video", ".mpg .mpeg .vob", rb"\0\0\x01\xba", exact=False),
    Format("FLV", "video", "video", ".flv", rb"FLV\x01"),
    Format("WMV", "video", "video", ".wmv .asf", rb"0&\xb2u\x8ef\xcf\x11", exact=False),
    Format("MXF", "video", "video", ".mxf", rb"\x06\x0e\+4\x02\x05\x01\x01"),
    Format("Y4M", "video", "video", ".y4m", rb"YUV4MPEG2"),
    Format("NIfTI", "array", "arrays.nifti", ".nii .nii.gz", _NIFTI),
)
FRAMES = Format("folder of frames", "video", "frames", "", b"")
# Whatever else FFmpeg finds video in. It is read only, and written as MKV by default.
OTHER_VIDEO = Format("video", "video", "video", ".mkv", b"")
# Whatever else imageio finds a picture in. If that can't be written, TIFF is by default.
OTHER_PICTURE = Format("picture", "picture", "pictures.rare", ".tif", b"")
_OTHER_SUFFIXES = ".dds .pcx .psd .ras .sgi .tga "
_OTHER_SUFFIXES += ".264 .265 .dv .h264 .hevc .ivf .m2v .nut .ogv .rm .rmvb .wtv"
BY_NAME = {format.name: format for format in (*FORMATS, FRAMES, OTHER_PICTURE, OTHER_VIDEO)}
BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes.split()}


# In a folder, a .txt file is a note. It is read as a table only where it is named.
READABLE_SUFFIXES = frozenset([*BY_SUFFIX, *_OTHER_SUFFIXES.split()]) - {".txt"}
_ZARR_NOTES = ("zarr.json", ".zarray", ".zgroup")
_NO_TABLE = rb"P[1-6Ff]\s+[#\d]|ffconcat |YUV4MPEG2|SIMPLE  = "  # media that start as text
_MAT4 = rb"([\0-\x34]\0\0\0.{8}[\0\1]\0\0\0|\0\0[\3\4].{9}\0\0\0[\0\1])"


def is_store(path: Path) -> bool:
    """Whether a folder is a Zarr store, which counts as one file."""
    return any((path / note).is_file() for note in _ZARR_NOTES)


def is_folder(path: Path) -> bool:
    return path.is_dir() and not is_store(path)


def suffix_of(path: Path) -> str:
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    return path.name if is_folder(path) else path.name[: len(path.name) - len(suffix_of(path))]


def sniff(path: Path) -> Format | None:
    with path.open("rb") as file:
        start = file.read(400)
    found = next((f for f in FORMATS if re.match(f.signature, start, re.DOTALL)), None)
    named = BY_SUFFIX.get(suffix_of(path))
    if suffix_of(path) == ".txt" and re.match(_NO_TABLE, start):
        return found
    if named is BY_NAME["table"] and (not found or not re.search(rb"[\0-\x08\x1a]", start)):
        return named  # a heading may start like anything
    if named is BY_NAME["netCDF"] and found is BY_NAME["HDF5"]:
        return named
    if named is BY_NAME["MATLAB"] and not found and re.match(_MAT4, start, re.DOTALL):
        return named
    return found


def input_format(path: Path) -> Format:
    """By content, whatever the suffix."""
    if is_store(path):
        return BY_NAME["Zarr"]
    if not path.stat().st_size or not path.is_file():
        what = "is empty" if path.is_file() else "is a pipe or a device; save it as a file first"
        raise TcinpaintError(f"{path}: the file {what}.")
    if found := sniff(path):
        return found
    if OTHER_PICTURE.module.holds_picture(path):
        return OTHER_PICTURE
    if OTHER_VIDEO.module.holds_video(path):
        return OTHER_VIDEO
    named = BY_SUFFIX.get(suffix_of(path))
    what = f"not {named.name}, despite its name, nor any other format" if named else "in no format"
    raise TcinpaintError(
        f"{path}: its content is {what} that tcinpaint reads. Convert it to PNG, TIFF, MP4, MKV, "
        ".npy, .nc or .csv."
    )


def output_format(path: Path) -> Format:
    """By suffix. A folder, or a name without a suffix, takes a clip's frames."""
    suffix = suffix_of(path)
    no_format = suffix in ("", ".filled") or suffix[1:].isdecimal()  # shot.filled, take.2
    if no_format or (suffix not in BY_SUFFIX and path.is_dir()):
        return FRAMES
    if suffix not in BY_SUFFIX and OTHER_PICTURE.module.can_write(suffix):
        return OTHER_PICTURE
    if suffix not in BY_SUFFIX:
        usual = " ".join(format.suffixes.split()[0] for format in FORMATS)
        raise UsageError(f"{path}: can't write {suffix} files. Use one of {usual}.")
    return BY_SUFFIX[suffix]


def default_suffix(source: Source) -> str:
    """The input's own suffix, unless it belies the content. Empty for a folder of frames."""
    format, suffix = BY_NAME.get(source.format, BY_SUFFIX[".npy"]), suffix_of(source.path)
    named = BY_SUFFIX.get(suffix)
    if format is FRAMES:
        return ""
    if format is OTHER_PICTURE and not named and format.module.can_write(suffix):
        named = format
    if named is format or (named and {named.name, format.name} == {"MP4", "MOV"}):
        return source.path.name[-len(suffix) :]
    return format.suffixes.split()[0]
