"""Choosing an encoder, a pixel format and a quality that suit the clip and the container."""

import struct
from dataclasses import dataclass, field, replace
from pathlib import Path

import av
import numpy as np
from av.codec.codec import find_best_pix_fmt_of_list

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Layout
from tcinpaint.media.pixels import channels_of
from tcinpaint.media.source import Encoding, Source
from tcinpaint.media.video.probe import (
    LOSSLESS,
    MASTERING,
    UNTAGGED,
    Clip,
    Colour,
    depth_of,
    planar_name,
    subsampling_of,
)

USUAL_QUALITY = 80  # H.264 at CRF 16, where a re-encode is not seen
BT709 = Colour(1, 1, 1, 1)
_BT601 = (UNTAGGED, 5, 6)  # the matrix that players assume where they are told none
# Above this many pixels a frame, an encoder looks less far ahead, to bound its memory.
_LARGE_FRAME = 2560 * 1440


@dataclass(frozen=True)
class Scale:
    """The option that sets an encoder's quality. Higher values give smaller files."""

    options: tuple[str, ...]
    worst: float  # at --quality 1
    best: float  # at --quality 100
    limits: tuple[int, int]
    halving: float | None  # what to add to halve the size; None where one doubles the value

    def value(self, quality: int) -> float:
        return self.clipped(self.worst + (self.best - self.worst) * (quality - 1) / 99)

    def smaller(self, value: float, ratio: float) -> float:
        """The value that should make the file `ratio` times smaller than `value` does."""
        return self.clipped(
            value + self.halving * np.log2(ratio) if self.halving else value * ratio
        )

    def clipped(self, value: float) -> float:
        return min(max(value, self.limits[0]), self.limits[1])


@dataclass(frozen=True)
class Encoder:
    library: str
    options: dict[str, str] = field(default_factory=dict)
    scale: Scale | None = None
    lossless: dict[str, str] | None = None  # the options that make it so
    tagged: bool = False  # its stream says which matrix and range it has
    interlaces: bool = False


_CRF = Scale(("crf",), 48, 8, (8, 51), 6)
_CRF_63 = Scale(("crf",), 63, 6, (6, 63), 10)
_QUANTISER = Scale(("qmin", "qmax"), 12, -1, (1, 31), None)
_VPX = {"deadline": "good", "cpu-used": "4"}
_FIXED = {"b": "200M", "bt": "200M"}  # so that the quantiser alone decides
_ENCODERS = {
    "h264": Encoder("libx264", {"preset": "fast"}, _CRF, {"qp": "0"}, True, True),
    "hevc": Encoder("libx265", {"preset": "fast"}, _CRF, {"x265-params": "lossless=1"}, True),
    "vp9": Encoder("libvpx-vp9", {**_VPX, "row-mt": "1"}, _CRF_63, {"lossless": "1"}, True),
    "av1": Encoder("libsvtav1", {"preset": "8"}, _CRF_63, tagged=True),
    "prores": Encoder("prores_ks", tagged=True, interlaces=True),
    "mpeg4": Encoder("mpeg4", _FIXED, _QUANTISER, interlaces=True),
    "ffv1": Encoder("ffv1", {"level": "3", "g": "1"}, lossless={}),
    "png": Encoder("png", lossless={}),
    "dnxhd": Encoder("dnxhd", interlaces=True),
    "mpeg2video": Encoder("mpeg2video", _FIXED, _QUANTISER, tagged=True, interlaces=True),
    "wmv2": Encoder("wmv2", _FIXED, _QUANTISER),
    "rawvideo": Encoder("rawvideo", lossless={}),
}
_ALIASES = {encoder.library: name for name, encoder in _ENCODERS.items()} | {
    **dict.fromkeys(("avc", "x264", "h.264", "libx264rgb", "x264rgb"), "h264"),
    **dict.fromkeys(("h265", "x265", "h.265"), "hevc"),
    **{"libaom-av1": "av1", "dnxhr": "dnxhd", "mpeg2": "mpeg2video"},
}
# What --codec takes for each container, with its default first.
_SUITED = {
    "MP4": ("h264", "hevc", "vp9", "av1", "mpeg4"),
    "MOV": ("h264", "hevc", "prores", "mpeg4", "png", "dnxhd"),
    "WebM": ("vp9", "av1"),
    "MKV": ("h264", "hevc", "vp9", "av1", "prores", "mpeg4", "ffv1", "png", "dnxhd", "mpeg2video"),
    "AVI": ("mpeg4", "h264", "ffv1", "png"),
    "MPEG-TS": ("h264", "hevc", "mpeg2video"),
    "MPEG": ("mpeg2video",),
    "FLV": ("h264",),
    "WMV": ("wmv2",),
    "MXF": ("mpeg2video", "dnxhd", "prores", "ffv1"),
    "Y4M": ("rawvideo",),
}
_FOR_MASTERS = ("MOV", "MKV", "AVI", "MXF")
_TAGGING = ("MP4", "MOV", "MKV", "WebM", "MXF")  # containers that state the matrix and the range
_PRORES = {"Proxy": "proxy", "LT": "lt", "Standard": "standard", "HQ": "hq", "XQ": "4444xq"}


@dataclass(frozen=True)
class Codec:
    """An encoder with all its settings."""

    name: str
    encoder: Encoder
    pixel_format: str
    colour: Colour
    exact: bool
    settings: dict[str, str]  # but for its quality
    level: float | None = None  # on the encoder's scale
    warnings: tuple[str, ...] = ()

    @property
    def is_yuv(self) -> bool:
        return self.pixel_format.startswith("yuv")

    @property
    def is_deep_vp9(self) -> bool:
        return self.name == "vp9" and depth_of(self.pixel_format) > 8

    @property
    def options(self) -> dict[str, str]:
        if self.level is None or self.encoder.scale is None:
            return dict(self.settings)
        return self.settings | dict.fromkeys(self.encoder.scale.options, str(round(self.level)))


def candidates(
    path: Path, container: str, source: Source, layout: Layout, encoding: Encoding
) -> list[Codec]:
    """The codecs to try, best first. Only an encoder can tell whether it takes a clip."""
    clip = source.details if isinstance(source.details, Clip) else None
    if encoding.codec:
        names = [_named(path, container, encoding.codec)]
    else:
        names = _defaults(container, source, layout, clip, encoding)
    found, refusal = [], None
    for name in dict.fromkeys(names):
        try:
            found.append(_codec(path, name, container, layout, clip, encoding))
        except TcinpaintError as error:
            refusal = error
    if refusal and not found:
        raise refusal
    return found


def _named(path: Path, container: str, word: str) -> str:
    name = _ALIASES.get(word.lower(), word.lower())
    if name not in _SUITED[container]:
        why = f"{container} can't hold {name}" if name in _ENCODERS else f"no codec {word!r}"
        raise UsageError(f"{path}: {why}. For {container}, use {', '.join(_SUITED[container])}.")
    return name


def _defaults(
    container: str, source: Source, layout: Layout, clip: Clip | None, encoding: Encoding
) -> list[str]:
    """The source's own codec where it matters and fits; else the one that plays everywhere."""
    suited, was = _SUITED[container], clip.codec if clip else ""
    deep, same = layout.dtype == np.uint16, source.format == container
    stays_exact = was in LOSSLESS and not encoding.quality
    if "ffv1" in suited and (encoding.lossless or stays_exact or layout.alpha):
        return ["ffv1"]
    if container == "MOV" and stays_exact and same:
        return [was, "png"]
    if container == "MOV" and encoding.lossless:
        return ["h264", "png"] if channels_of(layout) == 3 else ["png"]
    if encoding.lossless:
        return [suited[0]]
    if was in MASTERING and (same or was in suited) and container in _FOR_MASTERS:
        return [was, "prores" if "prores" in suited else "ffv1"]
    if container == "MOV" and layout.alpha:
        return ["prores"]
    if container == "AVI" and deep:
        return ["ffv1"]
    if container == "WebM" and deep and was != "vp9" and not layout.alpha:
        return ["av1", "vp9"]  # it keeps 10 bits
    own = was in suited and (was == "hevc" or (same and container != "AVI" and was != "mpeg4"))
    return [was, suited[0]] if own else [suited[0]]


def _codec(
    path: Path, name: str, container: str, layout: Layout, clip: Clip | None, encoding: Encoding
) -> Codec:
    encoder = _ENCODERS.get(name) or Encoder(name, lossless={} if name in LOSSLESS else None)
    try:
        formats = [format.name for format in av.Codec(encoder.library, "w").video_formats or ()]
    except ValueError:
        raise TcinpaintError(f"{path}: there is no encoder for {name}. Give --codec.") from None
    if container == "Y4M":
        formats = [
            planar_name((d, a), b, False) for d, a in ((2, 2), (1, 2), (1, 1)) for b in (8, 10)
        ]
    if clip and name == clip.codec == "vp9" and clip.bits > 8:
        formats = [clip.pixel_format]  # see deep_vp9.py
    tagged = encoder.tagged or container in _TAGGING
    exact = encoding.lossless or encoder.lossless == {}
    if exact and container == "Y4M" and not encoding.lossless:
        # It can't hold RGB, or name a matrix.
        exact = bool(clip and clip.is_yuv and encoding.touched and _is_plain(clip.colour))
    if exact:
        codec = _exact(path, name, encoder, formats, layout, clip, tagged, bool(encoding.touched))
    else:
        codec = _lossy(name, encoder, formats, layout, clip, tagged, encoding.quality)
    holds_alpha = any(part.is_alpha for part in av.VideoFormat(codec.pixel_format).components)
    if layout.alpha and (not holds_alpha or container == "MP4"):
        raise TcinpaintError(
            f"{path}: {name} in {container} can't hold alpha. Write .mkv or .mov, without --codec."
        )
    return replace(codec, settings=_settings(codec, container, layout, clip))


def _is_plain(colour: Colour) -> bool:
    return colour.matrix in _BT601 and not colour.full_range


def _exact(
    path: Path,
    name: str,
    encoder: Encoder,
    formats: list[str],
    layout: Layout,
    clip: Clip | None,
    tagged: bool,
    planar: bool,
) -> Codec:
    """The clip's own planes where they are handed over and fit, and otherwise RGB."""
    colour, deep = clip.colour if clip else Colour(), layout.dtype == np.uint16
    if clip and encoder.lossless is not None:
        own = clip.pixel_format.replace("yuvj", "yuv")
        fits = (
            planar and (tagged or _is_plain(colour))
            if clip.is_yuv
            else clip.codec == name != "ffv1"
        )
        if fits and (own in formats or not formats):
            return Codec(name, encoder, own, colour, True, {})
    if name == "ffv1":
        names = {1: ("gray", "gray16le"), 3: ("bgr0", "gbrp16le"), 4: ("bgra", "gbrap16le")}
    elif name == "png":
        names = {1: ("gray", "gray16be"), 3: ("rgb24", "rgb48be"), 4: ("rgba", "rgba64be")}
    elif encoder.lossless and not deep and not layout.alpha:
        names = dict.fromkeys((1, 3), ("rgb24" if name == "h264" else "gbrp", ""))
        encoder = replace(encoder, library="libx264rgb") if name == "h264" else encoder
    else:
        what = "alpha" if layout.alpha else "over 8 bits" if deep else "this clip"
        raise TcinpaintError(f"{path}: {name} can't hold {what} exactly. Write .mkv (FFV1).")
    pixel_format = names[4 if layout.alpha else channels_of(layout)][deep]
    colour = colour._replace(range=2, matrix=UNTAGGED if "gray" in pixel_format else 0)
    return Codec(name, encoder, pixel_format, colour, True, {})


def _lossy(
    name: str,
    encoder: Encoder,
    formats: list[str],
    layout: Layout,
    clip: Clip | None,
    tagged: bool,
    quality: int | None,
) -> Codec:
    bits, warnings = clip.bits if clip else 8 * layout.dtype.itemsize, []
    if clip and clip.is_yuv:
        sampling, wanted, colour = subsampling_of(clip.pixel_format), bits, clip.colour
    else:
        stated = clip.colour[2:] if clip else BT709[2:]
        sampling, wanted = (2, 2), min(bits, 10)
        colour = Colour(1, 1, *(1 if tag == UNTAGGED else tag for tag in stated))
    if not tagged:
        colour = colour._replace(range=min(colour.range, 1), matrix=UNTAGGED)
    height, width = layout.grid[1:]
    if name in ("h264", "hevc") and sampling != (1, 1) and (width % 2 or height % 2):
        sampling = (1, 1)  # these can only crop by whole chroma samples
        warnings.append("its odd size needs 4:4:4 colour, which some players can't show.")
    if name == "prores":
        sampling, wanted = (1, 1) if layout.alpha or sampling == (1, 1) else (1, 2), 10
    if name == "vp9" and layout.alpha:
        sampling, wanted = (2, 2), 8
    planar = [format for format in formats if format.startswith("yuv") and "j" not in format]
    ideal = planar_name(sampling, wanted, layout.alpha)
    best, _ = find_best_pix_fmt_of_list(planar, ideal, layout.alpha)
    pixel_format = best.name if best else ideal
    if depth_of(pixel_format) < bits and name != "prores":
        kept = depth_of(pixel_format)
        warnings.append(
            f"{name} keeps {kept} bits of each value. Write .mkv with --lossless for all."
        )
    level = encoder.scale.value(quality or USUAL_QUALITY) if encoder.scale else None
    return Codec(name, encoder, pixel_format, colour, False, {}, level, tuple(warnings))


def _settings(codec: Codec, container: str, layout: Layout, clip: Clip | None) -> dict[str, str]:
    name, (height, width) = codec.name, layout.grid[1:]
    settings = codec.encoder.options | ((codec.encoder.lossless or {}) if codec.exact else {})
    profile = clip.profile if clip and clip.codec == name else ""
    if name in ("h264", "hevc"):
        option = "x264-params" if name == "h264" else "x265-params"
        own = [*filter(None, [settings.get(option)]), *_hdr10(name, clip)]
        # With AVX-512, x264's macroblock tree reads memory that nothing has written, so the same
        # frames would now and then give other bytes. This takes the plain code for that one step.
        own += ["cpu-independent=1"] * (name == "h264")
        own += ["log-level=none"] * (name == "hevc")
        own += ["rc-lookahead=8"] * (height * width > _LARGE_FRAME)
        settings |= {option: ":".join(own), "a53cc": "1"}
    if name == "h264" and container == "AVI":
        settings["bf"] = "0"  # AVI has no way to reorder frames
    if name == "ffv1" and min(height, width) < 16:  # level 3 cuts frames into slices
        settings["level"] = "1"
    if name == "prores":
        fitting = "4444" if "444" in codec.pixel_format else "hq"
        settings["profile"] = _PRORES.get(profile, fitting)
    if name == "dnxhd":
        deep = "dnxhr_hqx" if depth_of(codec.pixel_format) > 8 else "dnxhr_hq"
        fitting = "dnxhr_444" if "444" in codec.pixel_format else deep
        settings["profile"] = profile.lower().replace(" ", "_") if "HR" in profile else fitting
        if profile == "DNXHD" and clip and clip.rate:  # the older kind is named by its bit rate
            rate = round(8 * float(np.median(clip.sizes)) * float(clip.rate) / 5e6) * 5
            settings |= {"profile": "dnxhd", "b": f"{rate}M"}
    if clip and clip.field_order and codec.encoder.interlaces and height % 4 == 0:
        settings["flags"] = "+ildct+ilme" if codec.encoder.scale else "+ildct"
    return settings


def _hdr10(name: str, clip: Clip | None) -> list[str]:
    """The mastering display and the light levels, as x264 and x265 take them.

    The units are those of SMPTE ST 2086: 0.00002 for chromaticity, and 0.0001 cd/m² for light.
    """
    found, side_data = [], clip.side_data if clip else {}
    if data := side_data.get("MASTERING_DISPLAY_METADATA"):
        numbers = struct.unpack_from("=20i", data)
        values = [
            top / (bottom or 1) for top, bottom in zip(numbers[::2], numbers[1::2], strict=True)
        ]
        rx, ry, gx, gy, bx, by, wx, wy = (round(50_000 * value) for value in values[:8])
        darkest, brightest = (round(10_000 * value) for value in values[8:])
        display = f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({brightest},{darkest})"
        found.append(f"{'mastering' if name == 'h264' else 'master'}-display={display}")
    if data := side_data.get("CONTENT_LIGHT_LEVEL"):
        levels = ",".join(map(str, struct.unpack_from("=2I", data)))
        found.append(f"{'cll' if name == 'h264' else 'max-cll'}={levels}")
    return found
