"""The size, pixel shape, rotation, colour tags, frame times and streams of a video file."""

import math
import re
import threading
from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av.logging
import numpy as np
from av.stream import Disposition

from tcinpaint.layout import Array
from tcinpaint.media.declared.difference import (
    ROUNDING,
    Difference,
    frame_starts,
    in_seconds,
    in_times,
    unequal,
)
from tcinpaint.media.source import Source
from tcinpaint.media.video import libav
from tcinpaint.media.video.probe import Clip

_KINDS = {
    "video": "video track",
    "audio": "sound track",
    "subtitle": "subtitle track",
    "cover": "cover picture",
    "attachment": "attachment",
}
_PADDING = 0.15  # seconds that a sound encoder may add at the ends of a track
_SYNC = 0.1  # seconds: of which it may add this at the start
_GUESSED = 0.1  # seconds. An MPEG program stream stamps only some frames, and the rest are guessed.
_JUMP = 1.0  # seconds. In a broadcast's container, a longer gap may be the start of another clock.
_SHAPE = 0.005  # MPEG-2 and others can state only a nearby ratio
_EMPTY_CUE = 2  # bytes: what MP4 puts between subtitles
_LOG_LEVEL = threading.Lock()
# ITU-T H.273. Its 2 is unstated, and some other numbers are two names of one thing.
_TAGS = {
    "colorspace": ("matrix", {1: "BT.709", 5: "BT.601", 6: "BT.601", 9: "BT.2020"}),
    "color_primaries": ("primaries", {1: "BT.709", 5: "PAL", 6: "NTSC", 9: "BT.2020", 12: "P3"}),
    "color_trc": ("transfer", {1: "BT.709", 6: "BT.709", 13: "sRGB", 16: "PQ", 18: "HLG"}),
}


@dataclass(frozen=True)
class TimedStream:
    """A stream, by its packets."""

    index: int
    kind: str
    channels: int
    count: int
    runs: list[Array]  # for each run of its clock, the sorted times; empty if some have none
    length: float  # of all the runs, in seconds


@dataclass(frozen=True)
class Headers:
    size: tuple[int, int]  # width and height, cropped but not turned
    area: int  # of the first frame, before it is cropped
    aspect: Fraction
    rotation: int  # degrees
    colour: dict[str, str]
    rounding: float  # how far out a frame's time may be read
    video: TimedStream
    others: list[TimedStream]


def differences(source: Source, written: Path, said: Collection[str]) -> Iterator[Difference]:
    after, clip = _read(written), source.details
    before = _read(source.path) if isinstance(clip, Clip) else None
    given = source.layout.shape[2], source.layout.shape[1]
    size, aspect = (before.size, before.aspect) if before else (given, Fraction(1))
    # Frames are stored upright. A turn may also be stated inside the stream, where no header shows.
    if before and (before.rotation % 180 == 90 or size != given == size[::-1]):
        size, aspect = size[::-1], 1 / aspect
    if before and math.prod(given) > before.area:  # it grows later on, as its reader has said
        size = given
    yield from unequal("size", *("{}×{}".format(*each) for each in (size, after.size)))
    if abs(after.aspect / aspect - 1) > _SHAPE:
        ratios = (f"{each.numerator}:{each.denominator}" for each in (aspect, after.aspect))
        yield Difference("pixel shape", *ratios)
    if after.rotation:
        yield Difference("rotation", "upright", f"{after.rotation}°")
    # Packets aren't always frames (fields, or a start that can't be shown), and times can be lent.
    own = before and before.video.count == len(source) and source.metadata.timing is clip.timing
    runs = before.video.runs if before and own else []
    if after.video.runs:
        rounding = max(after.rounding, (before or after).rounding)
        times = np.concatenate(after.video.runs)
        yield from in_times(runs or [frame_starts(source)], times, rounding)
    else:
        yield from unequal("number of frames", len(source), after.video.count)
    if before:
        yield from _in_colour(before.colour, after.colour)
        yield from _in_streams(before, after, said, timed=bool(runs and after.video.runs))


def _in_colour(before: dict[str, str], after: dict[str, str]) -> Iterator[Difference]:
    """A tag that the input lacks is free, and so are the matrix and range between RGB and YUV."""
    names = [n for n in before if before[n] != "unstated" and after.get(n, before[n]) != before[n]]
    if names:
        listed = (", ".join(f"{tags[name]} {name}" for name in names) for tags in (before, after))
        yield Difference("colour tags", *listed)


def _in_streams(
    before: Headers, after: Headers, said: Collection[str], timed: bool
) -> Iterator[Difference]:
    named = {int(n) for each in said for n in re.findall(r"track (\d+)\b.* left out", each)}
    for kind, label in _KINDS.items():
        olds = [s for s in before.others if s.kind == kind and s.index not in named]
        news = [s for s in after.others if s.kind == kind]
        if len(olds) != len(news):
            main = kind == "video"
            yield Difference(f"number of {label}s", len(olds) + main, len(news) + main)
            continue
        for old, new in zip(olds, news, strict=True):
            what = f"{label} {old.index}'s"
            if 0 < new.channels < old.channels:  # a header doesn't tell of those that come later
                yield Difference(f"{what} channels", old.channels, new.channels)
            if not old.runs or (new.count and not new.runs) or kind in ("cover", "attachment"):
                continue
            longer = new.length - old.length
            joined = len(old.runs) > 1 or len(before.video.runs) > 1  # a seam may be a pause
            if longer < -_PADDING * len(old.runs) or (longer > _PADDING and not joined):
                yield in_seconds(f"{what} length", old.length, new.length)
            if timed and new.runs and (kind == "audio" or not joined):
                was = old.runs[0][0] - before.video.runs[0][0]
                now = new.runs[0][0] - after.video.runs[0][0]
                if abs(now - was) > _SYNC:
                    yield in_seconds(f"{what} start after the first frame", was, now)


def _read(path: Path) -> Headers:
    with libav.open_input(path) as container:
        if (video := libav.main_video(container)) is None:
            raise ValueError("it holds no video")
        notes = _side_data(container, video.index)
        turn = re.search(r"rotation of (-?[\d.]+)", notes)
        crop = re.search(r"(?i)cropping: (\d+)/(\d+)/(\d+)/(\d+)", notes)
        left, right, top, bottom = map(int, crop.groups()) if crop else (0, 0, 0, 0)
        context, aspect = video.codec_context, video.sample_aspect_ratio
        size, colour = (context.width - left - right, context.height - top - bottom), _tags(context)
        area, streams = context.width * context.height, _list(container)
        return Headers(
            size,
            area,
            Fraction(aspect.numerator, aspect.denominator) if aspect else Fraction(1),
            round(float(turn[1]) / 90) % 4 * 90 if turn else 0,
            colour,
            _GUESSED if container.format.name == "mpeg" else ROUNDING,
            streams.pop(video.index),
            streams,
        )


def _side_data(container: Any, index: int) -> str:
    """PyAV shows a stream's rotation and cropping only in the summary that FFmpeg logs."""
    with _LOG_LEVEL:
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            summary = container.dumps_format()
        finally:
            av.logging.set_level(level)
    streams = re.split(r"\n +Stream #\d+:", summary)[1:]
    own = next((part for part in streams if re.match(rf"{index}\b", part)), "")
    return own.partition(" Side data:\n")[2]


def _tags(context: Any) -> dict[str, str]:
    tags = {}
    for field, (name, values) in _TAGS.items():
        code = int(getattr(context, field))
        tags[name] = "unstated" if code in (0, 2, 3) else values.get(code, f"number {code}")
    if not (context.pix_fmt or "").startswith("yuv"):
        del tags["matrix"]
    else:
        full = context.color_range == 2 or context.pix_fmt.startswith("yuvj")
        tags["range"] = "full" if full else "video"
    return tags


def _list(container: Any) -> list[TimedStream]:
    streams = list(container.streams)
    rows = [array("d") for _ in streams]  # of each packet: when it is decoded, shown, and how long
    empty = [_EMPTY_CUE * (stream.type == "subtitle") for stream in streams]
    for packet in container.demux():
        index = packet.stream.index
        if packet.size > empty[index] and not packet.is_discard:
            dts, pts = packet.dts, packet.pts
            rows[index].extend(
                (
                    math.nan if dts is None else dts,
                    math.nan if pts is None else pts,
                    packet.duration or 0,
                )
            )
    jump = _JUMP if container.format.name in ("mpegts", "mpeg") else math.inf
    return [_listed(stream, row, jump) for stream, row in zip(streams, rows, strict=True)]


def _listed(stream: Any, row: "array[float]", jump: float) -> TimedStream:
    decoded, shown, lasts = np.reshape(row, (-1, 3)).T * float(stream.time_base or 0)
    kind = "cover" if stream.disposition & Disposition.attached_pic else stream.type
    context = stream.codec_context
    channels = context.layout.nb_channels if kind == "audio" and context else 0
    if not len(shown) or np.isnan(shown).any():
        return TimedStream(stream.index, kind, channels, len(shown), [], 0)
    # The order of decoding goes back only where the clock does.
    resets = np.flatnonzero(np.diff(decoded) < 0) + 1
    order = np.lexsort((shown, np.searchsorted(resets, np.arange(len(shown)), "right")))
    shown, lasts = shown[order], lasts[order]
    seams = np.union1d(resets, np.flatnonzero(np.diff(shown) > jump) + 1)
    runs, ends = np.split(shown, seams), np.split(shown + lasts, seams)
    length = sum(end.max() - run[0] for run, end in zip(runs, ends, strict=True))
    return TimedStream(stream.index, kind, channels, len(shown), runs, length)
