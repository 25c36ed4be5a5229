"""All that a clip holds beside its pictures: sound, subtitles, cover art, chapters and tags."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from typing import Any

from av import Packet
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream

from tcinpaint.media.video.clock import Clock
from tcinpaint.media.video.listing import Sound
from tcinpaint.media.video.sound import SoundConverter

Convert = Callable[[Packet], Iterable[Packet]]

# Matroska's notes of a track's length and bit rate, which would be stale.
_STATISTICS = ("BPS", "DURATION", "NUMBER_OF_", "_STATISTICS_", "ENCODER")
_COVER_TYPES = {"mjpeg": "jpeg", "png": "png", "bmp": "bmp", "gif": "gif", "tiff": "tiff"}


@dataclass(frozen=True)
class Track:
    index: int
    kind: str  # the type of its stream, or "cover"
    codec: str
    encoder: str | None = None  # None: it is copied
    forms: frozenset[Sound] = frozenset()  # that its sound takes, where that can change


def list_tracks(
    source: InputContainer, video: int, sounds: dict[int, set[Sound]]
) -> tuple[list[Track], list[int]]:
    """The tracks to carry over, and the numbers of the data tracks that will be lost."""
    tracks, lost = [], []
    for stream in source.streams:
        context = stream.codec_context
        codec = context.codec.canonical_name if context else "its codec"
        if stream.type != "data":
            kind = "cover" if stream.disposition & Disposition.attached_pic else stream.type
            forms = frozenset(sounds.get(stream.index, ()))
            tracks += [Track(stream.index, kind, codec, forms=forms)] * (stream.index != video)
        # Timecodes and chapter titles are data tracks too, but come along as metadata.
        elif "timecode" not in stream.metadata and not (
            source.chapters() and stream.metadata.get("handler_name") != "GoPro MET"
        ):
            lost.append(stream.index)
    return tracks, lost


def copy_labels(source: Stream, target: Stream) -> None:
    tags = {k: v for k, v in source.metadata.items() if not k.upper().startswith(_STATISTICS)}
    target.metadata.update(tags)
    target.disposition = source.disposition


class Tracks:
    """Adds the tracks to an output, and then writes their packets in step with the pictures."""

    def __init__(
        self,
        source: InputContainer,
        output: OutputContainer,
        tracks: Sequence[Track],
        clock: Clock,
        origin: Fraction,
    ) -> None:
        self._output, self._converters = output, dict[int, Convert]()
        packets: Iterator[Packet] = iter(())
        if streams := [source.streams[t.index] for t in tracks if t.kind != "attachment"]:
            packets = source.demux(streams)
        # A demuxer gives the covers before anything else.
        covers = [next(packets) for track in tracks if track.kind == "cover"]
        for track in tracks:
            stream = source.streams[track.index]
            if track.kind == "cover" and output.format.name == "matroska":
                _attach(output, stream, track.codec, bytes(covers.pop(0)))
                self._converters[track.index] = lambda _: ()
                continue
            if not track.encoder:
                target, convert = _add_copy(output, stream)
            elif track.kind == "audio":
                target, convert = _add_sound(output, stream, track.encoder, track.forms)
            else:
                target, convert = _add_subtitles(output, stream, track.encoder)
            copy_labels(stream, target)
            self._converters[track.index] = convert
        self._packets = chain(covers, clock.retimed(packets, origin))

    def write_until(self, seconds: Fraction | float) -> None:
        for packet in self._packets:
            time = packet.pts if packet.dts is None else packet.dts
            late = time is not None and packet.time_base and time * packet.time_base > seconds
            self._output.mux(list(self._converters[packet.stream.index](packet)))
            if late:
                return


def _attach(output: OutputContainer, cover: Stream, codec: str, picture: bytes) -> None:
    """Matroska keeps a cover as an attached file. As a stream it would be a second video."""
    kind = _COVER_TYPES.get(codec, codec)
    name = cover.metadata.get("filename", f"cover.{kind.replace('jpeg', 'jpg')}")
    target = output.add_attachment("cover", f"image/{kind}", picture)
    target.metadata.update(cover.metadata, filename=name)


def _add_copy(output: OutputContainer, stream: Any) -> tuple[Stream, Convert]:
    target, last = output.add_stream_from_template(stream, opaque=True), None

    def copy(packet: Packet) -> Iterator[Packet]:
        nonlocal last
        if not packet.size:
            return
        if packet.dts is not None:
            # A muxer refuses a packet that is not later than the one before it.
            if last is not None and packet.dts <= last and stream.type == "audio":
                packet.pts = packet.dts = last + 1
            elif last is not None and packet.dts < last and stream.type == "subtitle":
                packet.pts = packet.dts = last
            last = packet.dts
        packet.stream = target
        yield packet

    return target, copy


def _add_sound(
    output: OutputContainer, stream: Any, encoder: str, forms: frozenset[Sound]
) -> tuple[Stream, Convert]:
    """With the most channels and the highest rate that the track ever has."""
    stated = Sound(stream.codec_context.layout.nb_channels, stream.codec_context.sample_rate)
    fullest = Sound(*(max(values) for values in zip(stated, *forms, strict=True)))
    converter = SoundConverter(output, stream, encoder, fullest)
    return converter.stream, converter


def _add_subtitles(output: OutputContainer, stream: Any, encoder: str) -> tuple[Stream, Convert]:
    """Through ASS, the form in which FFmpeg holds all text subtitles."""
    stream.codec_context.open(strict=False)
    if not stream.codec_context.subtitle_header:
        raise ValueError("its subtitles are pictures")
    target: Any = output.add_stream(encoder, time_base=Fraction(1, 1000))
    target.codec_context.subtitle_header = stream.codec_context.subtitle_header

    def convert(packet: Packet) -> Iterator[Packet]:
        words = stream.codec_context.decode2(packet) if packet.size else None
        if words and (converted := target.codec_context.encode_subtitle(words)).size:
            converted.stream, converted.time_base = target, packet.time_base
            converted.pts = converted.dts = packet.pts
            converted.duration = packet.duration
            yield converted

    return target, convert
