"""Converting a sound track, whose channels and rate may change, and which may have gaps."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av import AudioFrame, AudioResampler, Packet
from av.container import OutputContainer

from tcinpaint.media.video.listing import Sound
from tcinpaint.warning import warn

_BITS_A_CHANNEL = 64_000  # a second
_OPUS_LAYOUTS = {1: "mono", 2: "stereo", 8: "7.1"}  # it refuses others, such as 5.1(side)
_SLACK = 0.05  # seconds by which sound may stray from its stamps, which are often rounded
_NOTICED = 0.25  # seconds of lost sound that are worth a warning
UNSTAMPED = ("avi", "mxf")  # containers whose sound just runs from time 0


class SoundConverter:
    """Adds a stream to the output, and turns the source's packets into that stream's."""

    def __init__(self, output: OutputContainer, source: Any, encoder: str, form: Sound) -> None:
        channels, muxer = form.channels, output.format.name
        self.stream: Any = output.add_stream(encoder, rate=form.rate)
        context: Any = self.stream.codec_context
        self._encoder = context
        rates = context.codec.audio_rates
        if muxer == "mxf" or (rates and form.rate not in rates):
            context.sample_rate = 48_000
        named = _OPUS_LAYOUTS.get(channels, "5.1") if encoder == "libopus" else f"{channels}c"
        context.layout = "stereo" if encoder in ("mp2", "wmav2") and channels > 2 else named
        context.bit_rate = _BITS_A_CHANNEL * (3 if encoder == "mp2" else max(channels, 2))
        if encoder == "flac" and source.codec_context.format.bits > 16:
            context.format = "s32"
        self._given: tuple[str, str, int] | None = None
        self._resampler = AudioResampler()
        self._next = 0 if muxer in UNSTAMPED else None  # the number of the next sample

    def __call__(self, packet: Any) -> Iterator[Packet]:
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            warn(f"some sound in track {packet.stream.index} is damaged, and is left silent.")
            return
        for frame in frames:
            yield from self._placed(frame)
        if not packet.size:
            yield from self._encoded(self._resampler.resample(None))
            yield from self.stream.encode(None)

    def _placed(self, frame: AudioFrame) -> Iterator[Packet]:
        """Silence fills a gap before the frame. A frame whose time has passed is left out."""
        encoder, rate = self._encoder, self._encoder.sample_rate
        if (given := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._given:
            yield from self._encoded(self._resampler.resample(None))
            self._given, self._resampler = (
                given,
                AudioResampler(encoder.format, encoder.layout, rate),
            )
        if frame.time is not None:
            due = round(frame.time * rate)
            self._next = due if self._next is None else self._next
            if self._next - due > max(_SLACK, frame.samples / frame.sample_rate) * rate:
                if self._next - due > _NOTICED * rate:
                    warn("some sound has no place on the pictures' clock, and is left out.")
                return
            if (gap := due - self._next) > _SLACK * rate:
                seconds = (self._silence(min(rate, gap - done)) for done in range(0, gap, rate))
                yield from self._encoded(seconds)
        yield from self._encoded(self._resampler.resample(frame))

    def _silence(self, count: int) -> AudioFrame:
        frame = AudioFrame(self._encoder.format.name, self._encoder.layout.name, count)
        frame.sample_rate = self._encoder.sample_rate
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return frame

    def _encoded(self, frames: Iterable[AudioFrame]) -> Iterator[Packet]:
        for frame in frames:
            frame.pts, frame.time_base = self._next or 0, Fraction(1, frame.sample_rate)
            self._next = (self._next or 0) + frame.samples
            yield from self.stream.encode(frame)
