"""Clips as recorders and editors leave them. FFmpeg's program makes them and reads the results."""

import re
from pathlib import Path

import numpy as np
import pytest
from commands import run
from foreign import banner, decode, ffmpeg, packets, read, said

PICTURES = "-f lavfi -i testsrc2=s=64x48:r=25:d=1.2"
H264 = "-c:v libx264 -pix_fmt yuv420p -g 10 -sc_threshold 0 -x264-params b-adapt=0"
HEVC = "-c:v libx265 -x265-params log-level=none"
VP9 = "-c:v libvpx-vp9 -deadline realtime -g 10"
ALL, SOME = "--box 4,4,8,8", "--box 4,4,8,8@13-14"  # with SOME, other groups are copied


def fill(line):
    return said(run(f"fill {line} --method telea"))


def times(name, stream="v:0"):
    return np.array([float(start) for start, *_ in packets(name, stream)])


def join(*parts, name="in.ts"):
    """As `cat` does. Each part starts with a beep, and is then silent."""
    beep = r"-f lavfi -i aevalsrc=sin(3000*t)*lt(t\\,0.08):s=48000:d=2"
    with Path(name).open("wb") as file:
        for options in parts:
            ffmpeg(f"{PICTURES} {beep} {H264} -c:a aac {options} part{Path(name).suffix}")
            file.write(Path(f"part{Path(name).suffix}").read_bytes())


def beeps(name):
    """When each is heard, in seconds."""
    placed = "aresample=8000:async=1:min_hard_comp=0.01:first_pts=0"
    raw = ffmpeg(f"-copyts -i {name} -af {placed} -ac 1 -f s16le -")
    loud = np.flatnonzero(np.abs(np.frombuffer(raw, "<i2")) > 5000) / 8000
    return loud[np.diff(loud, prepend=-1) > 0.1]


@pytest.mark.parametrize(
    ("suffix", "codec", "pauses", "box"),
    [
        ("mp4", H264, [1, 29], SOME),
        ("mov", H264, [6, 14, 22], ALL),
        ("mkv", H264, [1, 22, 29], SOME),
        ("ts", H264, [1, 22], ALL),
        ("mp4", HEVC, [22], ALL),
        ("webm", VP9, [1, 29], SOME),
    ],
)
def test_pauses_are_kept(suffix, codec, pauses, box):
    late = "+".join(f"gte(N,{frame})" for frame in pauses)
    ffmpeg(f"{PICTURES} {codec} -vf \"setpts='PTS+({late})*3/TB'\" -fps_mode vfr in.{suffix}")
    assert "clock" not in fill(f"in.{suffix} {box} -o out.{suffix}")
    before = times(f"in.{suffix}")
    assert len(before) == 30 and times(f"out.{suffix}") == pytest.approx(before, abs=0.002)
    assert len(decode(f"out.{suffix}")) == 30 * 48 * 64 * 3


JOINS = {
    "short first": (["-t 0.28", "-t 1.2"], [0, 7]),
    "three": (["-t 0.8", "-t 0.4", "-t 0.6"], [0, 20, 30]),
    "leap": (["-t 0.8", "-t 0.4 -output_ts_offset 5000"], [0, 20]),
    "far back": (["-t 0.8 -output_ts_offset 5000", "-t 0.4"], [0, 20]),
    "wrap": (["-t 0.8 -output_ts_offset 95441.9", "-t 0.4 -output_ts_offset 100"], [0, 20]),
    "surround": (["-t 0.8 -c:a ac3 -ac 2", "-t 0.4 -c:a ac3 -ac 6"], [0, 20]),
    "rate": (["-t 0.8 -ar 44100", "-t 0.8 -ac 2"], [0, 20]),
    "hevc": ([f"-t 0.4 {HEVC}", f"-t 0.8 {HEVC}"], [0, 10]),
    "mpeg2": (["-t 0.4 -c:v mpeg2video -bf 2", "-t 0.8 -c:v mpeg2video -bf 2"], [0, 10]),
}


OUTPUTS = ["avi", "mp4", "mkv", "mov", "ts", "webm", "mp4", "ts", "mkv"]


@pytest.mark.parametrize(("kind", "suffix"), list(zip(JOINS, OUTPUTS, strict=True)))
def test_joined_recordings_follow_each_other_with_their_sound(kind, suffix):
    parts, firsts = JOINS[kind]
    join(*parts)
    assert f"{len(parts)} parts" in fill(f"in.ts {SOME} -o out.{suffix}")
    shown = times(f"out.{suffix}")
    assert len(shown) == sum(round(25 * float(part.split()[1])) for part in parts)
    assert np.diff(shown) == pytest.approx(0.04, abs=0.002)
    if suffix != "ts":
        assert shown[0] < 0.1
        assert beeps(f"out.{suffix}") == pytest.approx(shown[firsts], abs=0.05)
    else:
        assert times("out.ts", "a:0")[[0, -1]] == pytest.approx(shown[[0, -1]], abs=0.06)


@pytest.mark.parametrize("suffix", ["mkv", "avi"])
def test_pictures_wait_for_sound_that_runs_on_and_silence_fills_sound_that_stops(suffix):
    join("-vf trim=end=0.4 -t 0.8", "-af atrim=end=0.3 -t 1.2", "-t 0.4")
    fill(f"in.ts {ALL} -o out.{suffix}")
    shown = times(f"out.{suffix}")
    assert shown[10] - shown[0] == pytest.approx(0.84, abs=0.05)
    assert beeps(f"out.{suffix}") == pytest.approx(shown[[0, 10, 40]], abs=0.05)


@pytest.mark.parametrize("name", ["in.mpg", "in.ts"])
def test_mpeg2_keeps_its_frame_rate_whenever_it_starts(name):
    join(*["-t 0.8 -c:v mpeg2video -bf 2 -c:a mp2"] * 2, name=name)
    fill(f"{name} {ALL} -o out.mpg")
    assert "25 fps" in banner("out.mpg") and len(decode("out.mpg")) == 40 * 48 * 64 * 3
    assert beeps("out.mpg") @ [-1, 1] == pytest.approx(0.8, abs=0.05)


def test_sound_that_gains_channels_is_converted_with_all_of_them():
    join("-t 1.2 -ac 2", "-t 0.4 -ac 6")
    assert "changes its channels" in fill(f"in.ts {ALL} -o out.mp4")
    assert "5.1" in banner("out.mp4")


def shape(name):
    """The container's word comes last."""
    return re.findall(r"SAR (\d+:\d+)", banner(name))[-1]


@pytest.mark.parametrize(
    ("name", "codec", "box", "suffix"),
    [
        ("in.mov", "-c:v prores_ks", SOME, "mov"),
        ("in.mkv", "-c:v ffv1", SOME, "mkv"),
        ("in.avi", "-c:v huffyuv", ALL, "avi"),
        ("in.webm", VP9, ALL, "webm"),
        ("in.webm", VP9, SOME, "webm"),
        ("in.mkv", HEVC, ALL, "mp4"),
        *(("in.mp4", H264, SOME, suffix) for suffix in ("mp4", "mkv", "ts", "avi", "y4m")),
    ],
)
def test_the_pixel_shape_that_the_container_states_is_kept(name, codec, box, suffix):
    ffmpeg(f"{PICTURES} {codec} square-{name}")
    ffmpeg(f"-i square-{name} -c copy -aspect 2:1 {name}")
    fill(f"{name} {box} -o out.{suffix}")
    assert shape(f"out.{suffix}") == "3:2"


def test_the_pixel_shape_turns_with_the_picture():
    ffmpeg(f"{PICTURES} {H264} flat.mp4")
    ffmpeg("-display_rotation 90 -i flat.mp4 -c copy -aspect 2:1 in.mp4")
    fill(f"in.mp4 {ALL} -o out.webm")
    assert "48x64" in banner("out.webm") and shape("out.webm") == "2:3"


def assert_shown_alike(before, after, size):
    was, now = (decode(name).reshape(30, *size, 3).astype(int) for name in (before, after))
    assert read(before).shape == was.shape
    assert np.abs(now - was)[:, 14:].mean() < 5


@pytest.mark.parametrize(("codec", "name", "box"), [(H264, "h264", SOME), (HEVC, "hevc", ALL)])
def test_a_stream_is_cropped_on_every_side(codec, name, box):
    crop = "crop_left=6:crop_top=4:crop_right=2:crop_bottom=8"
    ffmpeg(f"{PICTURES} {codec} -bsf:v {name}_metadata={crop} in.ts")
    ffmpeg("-i in.ts -c copy in.mp4")
    fill(f"in.mp4 {box} -o out.mp4")
    assert_shown_alike("in.mp4", "out.mp4", (36, 56))


@pytest.mark.parametrize("suffix", ["mkv", "mov"])
def test_a_container_is_cropped_as_players_show_it(suffix):
    ffmpeg(f"{PICTURES} {H264} -vf setsar=0 -write_crc32 0 -metadata:s title=12345 in.mkv")
    file = Path("in.mkv").read_bytes()
    # The track's name gives its 8 bytes to the Video element, for PixelCropLeft and PixelCropTop.
    head, tail = file.split(b"\x53\x6e\x8512345")
    video = re.search(rb"\xe0(.)(?=\xb0\x81\x40)", tail, re.DOTALL)
    grown = bytes([0xE0, video[1][0] + 8]) + bytes.fromhex("54cc8106 54bb8104")
    Path("in.mkv").write_bytes(head + tail[: video.start()] + grown + tail[video.end() :])
    fill(f"in.mkv {SOME} -o out.{suffix}")
    assert_shown_alike("in.mkv", f"out.{suffix}", (44, 58))


@pytest.mark.parametrize(
    ("name", "suffix"), [("in.mkv", "mkv"), ("in.mkv", "mp4"), ("in.mp4", "mkv"), ("in.mp4", "mov")]
)
def test_a_cover_stays_a_cover_or_its_loss_is_named(name, suffix):
    ffmpeg(f"{PICTURES} -frames:v 1 cover.jpg")
    attach = "-attach cover.jpg -metadata:s:t mimetype=image/jpeg"
    second = "-i cover.jpg -map 0 -map 1 -disposition:v:1 attached_pic"
    ffmpeg(f"{PICTURES} {attach if name == 'in.mkv' else second} {H264} -c:v:1 copy {name}")
    words, kept = fill(f"{name} {ALL} -o out.{suffix}"), suffix in ("mkv", "mp4")
    listed = banner(f"out.{suffix}")
    assert (listed.count("Video:"), "attached pic" in listed) == (1 + kept, kept)
    if kept:
        picture = ffmpeg(f"-i out.{suffix} -map 0:v:1 -c copy -f mjpeg -")
        assert picture == Path("cover.jpg").read_bytes()
    else:
        assert "can't hold a cover" in words


def test_open_groups_are_copied_up_to_the_damage():
    ffmpeg(f"{PICTURES} {H264}:open-gop=1 in.mp4")
    assert "more frames are encoded again" in fill(f"in.mp4 {SOME} -o out.mp4")
    was, now = (decode(name).reshape(30, 48, 64, 3).astype(int) for name in ("in.mp4", "out.mp4"))
    assert np.array_equal(was[:9], now[:9])
    assert np.abs(now - was)[:, 14:].mean((1, 2, 3)).max() < 6
    assert "all of it is encoded again" in fill("in.mp4 --box 4,4,8,8@1-2 -o early.mp4")


def test_a_clip_that_was_cut_between_key_frames_says_so():
    ffmpeg(f"{PICTURES} {H264} whole.mp4")
    ffmpeg("-ss 0.12 -i whole.mp4 -c copy in.mp4")
    words = fill(f"in.mp4 {SOME} -o out.mp4")
    assert "the clip was cut between key frames, so all of it is encoded again" in words


@pytest.mark.parametrize(
    ("codec", "part", "name"),
    [
        (H264, "ts", "in.mp4"),
        (HEVC, "ts", "in.ts"),
        (VP9, "webm", "in.webm"),
        ("-c:v mjpeg", "avi", "in.avi"),
    ],
)
def test_a_recording_that_changes_its_size_takes_the_largest(codec, part, name):
    for number, size in enumerate(("32x24", "64x48", "48x36")):
        ffmpeg(f"{PICTURES} -t 0.4 -s {size} {codec} {number}.{part}")
    Path("parts.txt").write_text("".join(f"file {number}.{part}\n" for number in range(3)))
    ffmpeg(f"-f concat -i parts.txt -c copy {name}")
    assert "32×24, 48×36 are scaled to 64×48" in fill(f"{name} {SOME} --lossless -o out.mkv")
    now = decode("out.mkv").reshape(30, 48, 64, 3).astype(int)
    assert np.abs(now[10:20] - decode(f"1.{part}").reshape(10, 48, 64, 3))[:, 14:].mean() < 1
