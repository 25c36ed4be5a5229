"""Choosing an encoder, a pixel format and a quality that suit the clip and the container."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Layout
from tcinpaint.media.pixels import channels_of
from tcinpaint.media.source import Encoding, Source
from tcinpaint.media.video.banner import Banner

_ENCODERS = {
    "h264": "libx264",
    "hevc": "libx265",
    "vp9": "libvpx-vp9",
    "av1": "libaom-av1",
    "prores": "prores_ks",
    "mpeg4": "mpeg4",
    "ffv1": "ffv1",
    "png": "png",
}
_ALIASES = {encoder: name for name, encoder in _ENCODERS.items()} | {
    **dict.fromkeys(("avc", "x264", "h.264", "libx264rgb", "x264rgb"), "h264"),
    **dict.fromkeys(("h265", "x265", "h.265"), "hevc"),
}
_SUITED = {
    "MP4": ("h264", "hevc", "vp9", "av1", "mpeg4"),
    "MOV": ("h264", "hevc", "prores", "mpeg4", "png"),
    "WebM": ("vp9", "av1"),
    "MKV": tuple(_ENCODERS),
    "AVI": ("mpeg4", "h264", "ffv1", "png"),
}
_ALWAYS_EXACT = ("ffv1", "png")
_WITH_ALPHA = (*_ALWAYS_EXACT, "prores", "vp9")
_QUALITY = 80  # H.264 at CRF 16, where a re-encode is not seen
# The option that sets quality, its values at quality 1 and 100, and the settings for speed.
_LOSSY = {
    "h264": ("-crf", 48, 8, "-preset fast"),
    "hevc": ("-crf", 48, 8, "-preset fast"),
    "vp9": ("-crf", 63, 6, "-b:v 0 -deadline good -cpu-used 4 -row-mt 1"),
    "av1": ("-crf", 63, 6, "-b:v 0 -cpu-used 6 -row-mt 1"),
    "mpeg4": ("-q:v", 12, -1, "-qmin 1"),
}
# The option for an encoder's own parameters, those that we always set, and its names for HDR10's.
_OWN_PARAMETERS = {
    "h264": ("-x264-params", [], "mastering-display", "cll"),
    "hevc": ("-x265-params", ["log-level=error"], "master-display", "max-cll"),
}
_EXACT = {
    "h264": "libx264rgb -crf 0 -preset fast",
    "hevc": "libx265 -preset fast -x265-params lossless=1:log-level=error",
    "vp9": "libvpx-vp9 -lossless 1 -cpu-used 4 -row-mt 1",
    "ffv1": "ffv1 -level 3 -g 1",
    "png": "png",
}


@dataclass(frozen=True)
class Codec:
    name: str
    options: tuple[str, ...]  # the encoder and its settings, as ffmpeg's arguments
    pixel_format: str
    warnings: tuple[str, ...] = ()

    @property
    def is_yuv(self) -> bool:
        return self.pixel_format.startswith("yuv")


def choose(path: Path, container: str, source: Source, layout: Layout, encoding: Encoding) -> Codec:
    banner = source.details if isinstance(source.details, Banner) else None
    name = _named(path, container, encoding.codec) if encoding.codec else None
    name = name or _default(container, source, layout, banner, encoding)
    exact = encoding.lossless or name in _ALWAYS_EXACT
    if layout.alpha and (name not in _WITH_ALPHA or container == "MP4"):
        raise TcinpaintError(
            f"{path}: {name} in {container} can't hold alpha. Write .mkv or .mov, without --codec."
        )
    if exact:
        codec = _exact(path, name, layout)
    else:
        codec = _lossy(name, container, layout, banner, encoding.quality or _QUALITY)
    lost = ["Dolby Vision or HDR10+ data"] if banner and banner.dynamic_hdr else []
    if banner and (banner.display or banner.light) and (exact or name not in _OWN_PARAMETERS):
        lost.append("HDR10 mastering data")
    return replace(codec, warnings=(*codec.warnings, *(f"its {x} is left out." for x in lost)))


def _named(path: Path, container: str, word: str) -> str:
    name = _ALIASES.get(word.lower(), word.lower())
    if name not in _SUITED[container]:
        why = f"{container} can't hold {name}" if name in _ENCODERS else f"no codec {word!r}"
        raise UsageError(f"{path}: {why}. For {container}, use {', '.join(_SUITED[container])}.")
    return name


def _default(
    container: str, source: Source, layout: Layout, banner: Banner | None, encoding: Encoding
) -> str:
    """The source's own codec where it matters and fits; else the one that plays everywhere."""
    deep, was = layout.dtype == np.uint16, banner.video.codec if banner else None
    stays_exact = banner is not None and not source.metadata.lossy and not encoding.quality
    if container in ("MKV", "AVI") and (encoding.lossless or stays_exact or layout.alpha):
        return "ffv1"
    if container == "AVI" and deep:
        return "ffv1"
    if container == "MOV" and (encoding.lossless or (stays_exact and source.format == "MOV")):
        return "png" if deep or channels_of(layout) != 3 or stays_exact else "h264"
    if container == "MOV" and layout.alpha:
        return "prores"
    if was in ("hevc", "prores") and was in _SUITED[container] and not encoding.lossless:
        return str(was)
    return _SUITED[container][0]


def _exact(path: Path, name: str, layout: Layout) -> Codec:
    deep, channels = layout.dtype == np.uint16, channels_of(layout)
    if name == "ffv1":
        formats = {1: ("gray", "gray16le"), 3: ("bgr0", "gbrp16le"), 4: ("bgra", "gbrap16le")}
    elif name == "png":
        formats = {1: ("gray", "gray16be"), 3: ("rgb24", "rgb48be"), 4: ("rgba", "rgba64be")}
    elif name in _EXACT and not deep and not layout.alpha:
        formats = dict.fromkeys((1, 3), ("rgb24" if name == "h264" else "gbrp", ""))
    else:
        what = "alpha" if layout.alpha else "over 8 bits" if deep else "any clip"
        raise TcinpaintError(f"{path}: {name} can't hold {what} exactly. Write .mkv (FFV1).")
    options = ["-c:v:0", *_EXACT[name].split()]
    if name == "ffv1" and min(layout.grid[1:]) < 16:  # level 3 cuts frames into slices
        options[options.index("-level") + 1] = "1"
    return Codec(name, tuple(options), formats[4 if layout.alpha else channels][deep])


def _lossy(name: str, container: str, layout: Layout, banner: Banner | None, quality: int) -> Codec:
    sampling = re.search("4(20|22|44)", banner.pixel_format) if banner and banner.is_yuv else None
    chroma = sampling[0] if sampling else "420"
    wanted = 8 if layout.dtype == np.uint8 else banner.bits if banner and banner.is_yuv else 10
    bits = 8 if wanted == 8 else 10 if wanted <= 10 or name in ("h264", "prores") else 12
    options = ["-c:v:0", _ENCODERS[name]]
    if name == "prores":
        chroma, bits = "444" if layout.alpha or chroma == "444" else "422", 10
        options += ["-profile:v:0", "4444" if chroma == "444" else "hq"]
    else:
        option, worst, best, speed = _LOSSY[name]
        value = max(1, round(worst + (best - worst) * (quality - 1) / 99))
        options += [option, str(value), *speed.split(), *_own_parameters(name, banner)]
    if name == "mpeg4" or (name == "vp9" and layout.alpha):
        chroma, bits = "420", 8
    height, width = layout.grid[1:]
    warnings = []
    if name in ("h264", "hevc") and chroma != "444" and (width % 2 or height % 2):
        chroma = "444"  # these can only crop by whole chroma samples
        warnings.append("its odd size needs 4:4:4 colour, which some players can't show.")
    if bits < (banner.bits if banner else 8 * layout.dtype.itemsize) and name != "prores":
        warnings.append(
            f"{name} keeps {bits} bits of each value. Write .mkv with --lossless for all."
        )
    if name == "hevc" and container in ("MP4", "MOV"):
        options += ["-tag:v:0", "hvc1"]  # the only tag that Apple's players take
    if name == "h264" and container == "AVI":
        options += ["-bf", "0"]  # AVI has no way to reorder frames
    if banner and banner.field_order and name in ("h264", "mpeg4", "prores") and height % 4 == 0:
        options += ["-flags:v:0", "+ildct+ilme"]
    pixel_format = f"yuv{'a' * layout.alpha}{chroma}p{f'{bits}le' if bits > 8 else ''}"
    return Codec(name, tuple(options), pixel_format, tuple(warnings))


def _own_parameters(name: str, banner: Banner | None) -> list[str]:
    if name not in _OWN_PARAMETERS:
        return []
    option, usual, *keys = _OWN_PARAMETERS[name]
    values = (banner.display, banner.light) if banner else (None, None)
    given = [*usual, *(f"{k}={value}" for k, value in zip(keys, values, strict=True) if value)]
    return [option, ":".join(given)] if given else []
