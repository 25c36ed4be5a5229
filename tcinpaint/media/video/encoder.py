"""From pictures to packets: one encoder, fed in its own pixel format and on the clip's clock."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import av
import numpy as np
from av import Packet, VideoFrame
from av.codec.context import Flags
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from tcinpaint.layout import Array, Layout, Planar
from tcinpaint.media.pixels import channels_of
from tcinpaint.media.source import Timing
from tcinpaint.media.video import libav
from tcinpaint.media.video.codecs import Codec
from tcinpaint.media.video.decode import raw_format
from tcinpaint.media.video.deep_vp9 import DeepVP9
from tcinpaint.media.video.libav import samples
from tcinpaint.media.video.probe import Clip

_MATRICES = (1, 4, 5, 6, 7, 9)  # those that the scaler has; it takes any other for BT.601
_FIELD_ORDERS = {None: 1, "tff": 2, "bff": 3}  # AVFieldOrder
_X265_DELAY = 2  # frames. Given no more than these, x265 takes decoding times from unset memory.


@dataclass(frozen=True)
class Pictures:
    """What is encoded, and how."""

    layout: Layout
    clip: Clip | None  # the source, if it is one
    codec: Codec
    timing: Timing
    whole_ticks: bool = False  # the container stores an entry for each tick, as AVI does

    @cached_property
    def unit(self) -> Fraction:
        """The coarsest unit of time that holds every frame's."""
        ticks = np.asarray(self.timing.ticks)
        first = 0 if self.whole_ticks else int(ticks[0])
        unit = self.timing.tick * math.gcd(*np.unique(np.diff(ticks)).tolist(), first)
        limited = self.whole_ticks or self.codec.name == "mpeg4"
        return Fraction(1, 1000) if limited and (unit < 0.001 or unit.denominator >> 16) else unit

    @cached_property
    def times(self) -> Array:
        """When each frame starts, and then when the last ends, in that unit."""
        ratio = self.timing.tick / self.unit
        times = np.rint(np.asarray(self.timing.ticks) * float(ratio)).astype(np.int64)
        steps = np.arange(len(times))
        return np.maximum.accumulate(times - steps) + steps

    @cached_property
    def rate(self) -> Fraction:
        usual = 1 / (int(np.median(np.diff(self.timing.ticks))) * self.timing.tick)
        nominal = self.clip.rate if self.clip else None
        rounded = self.timing.tick == Fraction(1, 1000)
        return nominal if nominal and rounded and abs(nominal / usual - 1) < 0.05 else usual

    @property
    def _counts_frames(self) -> bool:
        """MPEG-2 states its unit of time as its frame rate, so it is given frames' numbers."""
        return self.codec.name == "mpeg2video"

    @cached_property
    def _encoder_unit(self) -> Fraction:
        return 1 / self.rate if self._counts_frames else self.unit

    def _time_of(self, number: int | None) -> int:
        """Numbers below 0 are the decoding times of the first frames."""
        number = number or 0
        return int(self.times[max(number, 0)]) + min(number, 0) * round(1 / self.rate / self.unit)

    def new_encoder(self, **options: str) -> VideoCodecContext | DeepVP9:
        if self.codec.is_deep_vp9:
            return DeepVP9(self.codec, self.layout.grid[2], self.layout.grid[1], self.rate)
        context = av.CodecContext.create(self.codec.encoder.library, "w")
        assert isinstance(context, VideoCodecContext)
        self.open(context, global_header=True, **options)
        return context

    def open(self, context: VideoCodecContext, global_header: bool, **options: str) -> None:
        codec, clip = self.codec, self.clip
        context.height, context.width = self.layout.grid[1:]
        context.pix_fmt, context.bit_rate = codec.pixel_format, 0
        context.time_base, context.framerate = self._encoder_unit, self.rate
        context.color_range, context.colorspace = codec.colour[:2]
        context.color_primaries, context.color_trc = codec.colour[2:]
        context.field_order = _FIELD_ORDERS[clip.field_order if clip else None]
        if clip and clip.aspect:
            context.sample_aspect_ratio = clip.aspect
        if global_header:
            context.flags |= Flags.global_header
        context.thread_type, context.thread_count = "AUTO", 0
        context.options = codec.options | options
        context.open()

    def frames(self, chunks: Iterable[Array | Planar]) -> Iterator[VideoFrame]:
        for chunk in chunks:
            if isinstance(chunk, Planar):
                yield from chunk.frames  # type: ignore[attr-defined]
            else:
                yield from map(self._frame, chunk)

    def encode(
        self, context: VideoCodecContext | DeepVP9, frames: Iterable[VideoFrame], first: int = 0
    ) -> Iterator[Packet]:
        """The packets of these frames, of which the first has the number `first`."""
        convert, times, index = None, self.times, first

        def timed(packets: Iterable[Packet]) -> Iterator[Packet]:
            for packet in packets:
                if self._counts_frames:
                    packet.pts, packet.dts = map(self._time_of, (packet.pts, packet.dts))
                    packet.time_base = self.unit
                index = min(int(np.searchsorted(times, packet.pts or 0)), len(times) - 2)
                packet.duration = int(times[index + 1] - times[index])
                yield packet

        for index, frame in enumerate(frames, first):
            convert = convert or libav.Filters(self._filters(frame.format.name))
            frame = convert(frame)
            frame.pts = index if self._counts_frames else int(times[index])
            frame.time_base = self._encoder_unit
            frame.pict_type = PictureType.NONE  # or the encoder would copy the source's choice
            yield from timed(context.encode(frame))
        last = context.encode(None)
        if self.codec.name == "hevc" and index - first < _X265_DELAY:
            for packet in last:  # so few frames are never reordered
                packet.dts = packet.pts
        yield from timed(last)

    def _frame(self, picture: Array) -> VideoFrame:
        layout = self.layout
        if channels_of(layout) == 2:  # few codecs have grey with alpha
            picture = picture[..., [0, 0, 0, 1]]
            layout = Layout("video", (1, *picture.shape), layout.dtype)
        frame = VideoFrame(picture.shape[1], picture.shape[0], raw_format(layout))
        rows = picture.reshape(len(picture), -1)
        samples(frame, 0, layout.dtype)[:, : rows.shape[1]] = rows
        return frame

    def _filters(self, given: str) -> list[str]:
        """Planes that are in the encoder's format pass untouched. RGB goes back through the
        matrix and the range that it came by."""
        codec, clip, colour = self.codec, self.clip, self.codec.colour
        chain = ["setparams=color_primaries=unknown:color_trc=unknown"]
        if codec.is_yuv:
            matrix = _matrix(colour.matrix)
            scale = f"scale=out_range={'pc' if colour.full_range else 'tv'}:flags=area+accurate_rnd"
            if clip and given.startswith("yuv"):
                chain[0] += f":colorspace={_matrix(clip.colour.matrix)}"
                scale += f":in_range={'pc' if clip.colour.full_range else 'tv'}"
            chain += [
                f"{scale}:out_color_matrix={matrix}:interl={int(bool(clip and clip.field_order))}"
            ]
            if colour.full_range and not given.startswith("yuv") and codec.pixel_format[-1] == "p":
                # Straight to 8 bits, the scaler centres full-range chroma half a level too low.
                chain += [f"format={_in_12_bits(codec.pixel_format)}", "scale=out_range=pc"]
        fields = clip.field_order if clip and clip.field_order else "prog"
        tags = "range={}:colorspace={}:color_primaries={}:color_trc={}".format(*colour)
        return [*chain, f"format={codec.pixel_format}", f"setparams={tags}:field_mode={fields}"]


def _matrix(stated: int) -> int:
    return stated if stated in _MATRICES and stated != 6 else 5


def _in_12_bits(pixel_format: str) -> str:
    return pixel_format if "a" in pixel_format else f"{pixel_format}12le"
