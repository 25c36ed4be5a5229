import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from commands import load, run, save
from foreign import (
    QUICK,
    assert_kept,
    banner,
    cat,
    convert,
    decode,
    ffmpeg,
    fill,
    make_clip,
    noise,
    packets,
    pan,
    read,
    said,
)
from PIL import Image

from tcinpaint.media import Encoding, from_array, open_media, prepare_output

H264 = "-pix_fmt yuv420p -crf 12 -preset veryfast"


def psnr(a, b, peak=255):
    return 10 * np.log10(peak**2 / max(np.mean((a.astype(float).ravel() - b.ravel()) ** 2), 1e-9))


def starts(name, stream="v:0"):
    return [start for start, *_ in packets(name, stream)]


def make_film(name, subtitles):
    Path("words.srt").write_text("1\n00:00:00,200 --> 00:00:00,600\nHello there\n")
    chapter = "[CHAPTER]\nTIMEBASE=1/10\nSTART={}\nEND={}\ntitle={}\n"
    chapters = chapter.format(0, 4, "Dawn") + chapter.format(4, 8, "Dusk")
    Path("chapters.txt").write_text(f";FFMETADATA1\ntitle=Holiday\n{chapters}")
    make_clip(
        name,
        "-f lavfi -i sine=440:d=0.8 -itsoffset 0.25 -f lavfi -i sine=880:d=0.5 -i words.srt "
        "-i chapters.txt -map 0 -map 1 -map 2 -map 3 -map_metadata 4 -map_chapters 4 "
        f"-metadata:s:a:1 language=fra -c:a aac -c:s {subtitles} {H264}",
        rate="10",
    )


@pytest.mark.parametrize(
    ("source", "target"),
    [("mp4", "mp4"), ("mkv", "mkv"), ("mov", "mov"), ("mp4", "mkv"), ("mkv", "mp4")],
)
def test_sound_subtitles_and_chapters_are_copied_in_sync(source, target):
    before, after = f"in.{source}", f"out.{target}"
    make_film(before, "srt" if source == "mkv" else "mov_text")
    message = fill(f"{before} -o {after}")
    assert ("subtitle" in message) == (source != target) and "audio" not in message
    for track in ("a:0", "a:1"):
        old, new = packets(before, track), packets(after, track)
        assert [p[2] for p in new] == [p[2] for p in old]
        lead = (new[2][0] - starts(after)[0]) - (old[2][0] - starts(before)[0])
        assert abs(lead) <= 0.002
    assert b"Hello there" in ffmpeg(f"-i {after} -map 0:s -f srt -")
    text = banner(after)
    assert all(word in text for word in ("Holiday", "Dawn", "Dusk", "(fra): Audio", "start 0.4"))


def test_tracks_are_converted_or_named_only_where_the_container_demands_it():
    make_film("in.mp4", "mov_text")
    assert "becomes opus" in fill("in.mp4 -o out.webm")
    codecs = re.findall(r"(?:Video|Audio|Subtitle): (\w+)", banner("out.webm"))
    assert codecs == ["vp9", "opus", "opus", "webvtt"]
    assert "subtitle track 3 is left out" in fill("in.mp4 -o out.avi")
    assert "sound or subtitles" in fill("in.mp4 -o out.gif")
    assert "sound or subtitles" in said(run("mask in.mp4 --box 0,0,2,2 --damaged out.npy"))


def test_cover_art_is_not_the_clip():
    save("cover.png", cat(20, 20))
    make_clip("in.mp4", "-i cover.png -map 0 -map 1 -c:v:1 png -disposition:v:1 attached_pic")
    fill("in.mp4")
    assert read("in.filled.mp4").shape == (8, 48, 64, 3)
    assert "attached pic" in banner("in.filled.mp4")


@pytest.mark.parametrize(
    ("suffix", "timing"),
    [(suffix, timing) for suffix in ("mp4", "mkv", "avi") for timing in ("film", "variable")]
    + [("mov", "late"), ("webm", "late")],
)
def test_every_frame_keeps_its_time(suffix, timing):
    options = "-fps_mode passthrough -pix_fmt yuv420p"
    options += {
        "film": "",
        "variable": " -vf setpts=PTS+floor(N*N/9)",
        "late": " -vf setpts=PTS+7",
    }[timing]
    make_clip(f"in.{suffix}", options, pan(15), "24000/1001")
    convert(f"in.{suffix}", f"in.filled.{suffix}")
    assert starts(f"in.filled.{suffix}") == starts(f"in.{suffix}")
    times = starts(f"in.{suffix}")
    length = float(re.search(r"Duration: 00:00:([0-9.]+)", banner(f"in.filled.{suffix}"))[1])
    if timing == "film":
        assert length == pytest.approx(15 * 1001 / 24000, abs=0.006)
    assert length > times[-1] - times[0] + 0.02  # the last frame is shown too


def test_a_rate_that_matroska_rounded_is_recovered():
    make_clip("in.mkv", H264, pan(15), "24000/1001")
    convert("in.mkv", "out.mp4")
    assert starts("out.mp4") == [Fraction(1001 * n, 24000) for n in range(15)]


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_clip_cut_without_re_encoding_has_the_frames_that_players_show(suffix):
    make_clip("whole.mp4", f"{H264} -x264-params keyint=8:open-gop=1:b-adapt=0:scenecut=0", pan(30))
    ffmpeg(f"-ss 0.44 -i whole.mp4 -c copy in.{suffix}")
    assert np.array_equal(read(f"in.{suffix}").ravel(), decode(f"in.{suffix}"))
    fill(f"in.{suffix}")
    assert psnr(decode(f"in.filled.{suffix}"), decode(f"in.{suffix}")) > 36


@pytest.mark.parametrize("suffix", ["mp4", "webm", "avi"])
@pytest.mark.parametrize("size", [(38, 50), (3, 5)])
def test_any_size_comes_back(suffix, size):
    frames = make_clip("in.mkv", "-c:v ffv1 -level 1 -pix_fmt bgr0", pan(4, *size))
    convert("in.mkv", f"out.{suffix}")
    assert f" {size[1]}x{size[0]}" in banner(f"out.{suffix}")
    assert psnr(decode(f"out.{suffix}"), frames) > 33


@pytest.mark.parametrize(
    "turn", ["-display_rotation 90", "-display_rotation 180", "-display_hflip"]
)
def test_a_turned_clip_with_wide_pixels_is_shown_as_before(turn):
    make_clip("flat.mp4", f"-vf setsar=4/3 {H264}")
    ffmpeg(f"{turn} -i flat.mp4 -c copy in.mp4")
    fill("in.mp4")
    upright = "90" in turn
    assert read("in.mp4").shape[1:3] == ((64, 48) if upright else (48, 64))
    assert ("SAR 3:4" if upright else "SAR 4:3") in banner("in.filled.mp4")
    assert psnr(decode("in.filled.mp4"), decode("in.mp4")) > 36


@pytest.mark.parametrize(
    ("suffix", "codec", "pixels", "tags"),
    [
        ("mp4", "libx264", "yuv420p", "tv bt709 bt709 bt709"),
        ("mp4", "libx264", "yuv420p", "tv smpte170m smpte170m smpte170m"),
        ("mp4", "libx264", "yuv420p", "pc bt709 bt709 iec61966-2-1"),
        ("mkv", "libx264", "yuv422p10le", "tv bt709 bt709 bt709"),
        ("mp4", "libx264", "yuv420p", "unknown unknown unknown unknown"),
        ("mp4", "libx265", "yuv420p10le", "tv bt2020nc bt2020 arib-std-b67"),
        ("webm", "libvpx-vp9", "yuv420p10le", "pc bt2020nc bt2020 smpte2084"),
        ("mov", "prores_ks", "yuv422p10le", "tv bt709 bt709 bt709"),
    ],
)
def test_colours_do_not_shift_and_depth_and_tags_stay(suffix, codec, pixels, tags):
    params = "range={}:colorspace={}:color_primaries={}:color_trc={}".format(*tags.split())
    make_clip(f"in.{suffix}", f"-vf format={pixels},setparams={params} -c:v {codec} -crf 8")
    convert(f"in.{suffix}", f"out.{suffix}")
    lines = [
        re.search(r"Video: (\w+).*?, (yuv.*?), 64x48", banner(f"{n}.{suffix}"))
        for n in ("in", "out")
    ]
    assert lines[0].groups() == lines[1].groups()
    assert read(f"in.{suffix}").dtype == (np.uint16 if "10" in pixels else np.uint8)
    stored = lines[0][2].partition("(")[0]
    old, new = (decode(f"{n}.{suffix}", stored).reshape(8, -1) for n in ("in", "out"))
    error = (new.astype(float) - old) / (4 if "10" in pixels else 1)
    luma, chroma = error[:, : 48 * 64], error[:, 48 * 64 :]
    assert max(abs(plane.mean()) for plane in (luma, *np.split(chroma, 2, axis=1))) < 0.25
    assert luma.std() < 2.5 and chroma.std() < 1.5


def test_rgb_becomes_tagged_yuv_of_the_same_colours():
    flat = np.broadcast_to(np.uint8([200, 40, 90]), (3, 32, 32, 3))
    convert(from_array(flat), "out.mp4")
    assert "yuv420p(tv, bt709" in banner("out.mp4")
    assert np.abs(decode("out.mp4").reshape(flat.shape).astype(int) - flat).max() <= 3


def test_an_interlaced_clip_stays_so():
    make_clip("in.mp4", f"-vf setfield=tff -flags +ildct+ilme {H264}")
    fill("in.mp4")
    assert "top first" in banner("in.filled.mp4")


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm", "avi"])
def test_lossless_keeps_known_pixels_exactly(suffix):
    make_clip("in.mp4", f"-vf setparams=colorspace=bt709 {H264}")
    fill(f"in.mp4 --lossless -o out.{suffix}")
    old, new = (decode(name).reshape(8, 48, 64, 3) for name in ("in.mp4", f"out.{suffix}"))
    assert_kept(new, old, frames=True)


def test_a_lossless_clip_stays_lossless_with_its_depth():
    frames = make_clip("in.mkv", "-c:v ffv1", noise((3, 20, 24, 3), "<u2"), pixels="rgb48le")
    fill("in.mkv")
    assert_kept(decode("in.filled.mkv", "rgb48le").reshape(frames.shape), frames, frames=True)
    assert ".mkv" in fill("in.mkv --lossless -o out.mp4", status=1)


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("mkv", "-c:v ffv1"),
        ("mov", "-c:v qtrle"),
        ("mov", "-c:v prores_ks"),
        ("webm", "-crf 4 -pix_fmt yuva420p"),
    ],
)
def test_alpha_is_kept(suffix, options):
    alpha = np.broadcast_to(np.arange(64, dtype="u1")[:, None] * 4, (8, 48, 64, 1))
    make_clip(f"in.{suffix}", options, np.concatenate([pan(), alpha], -1), pixels="rgba")
    fill(f"in.{suffix}")
    after = decode(f"in.filled.{suffix}", "rgba", "-c:v libvpx-vp9" * (suffix == "webm"))
    assert psnr(after[3::4], alpha) > 40
    assert "alpha" in fill(f"in.{suffix} -o out.mp4", status=1)


@pytest.mark.parametrize("codec", ["h264", "HEVC", "libvpx-vp9", "av1", "prores", "mpeg4", "ffv1"])
def test_a_codec_can_be_chosen(codec):
    frames = make_clip("in.mp4", H264, pan(3))
    fill(f"in.mp4 --codec {codec} -o out.mkv")
    assert f"Video: {codec.lower().removeprefix('libvpx-')}" in banner("out.mkv")
    assert psnr(decode("out.mkv"), frames) > 33


def test_quality_and_codec_are_checked_and_the_same_command_gives_the_same_bytes():
    make_clip("in.mp4", H264)
    for name, quality in (("a", 10), ("b", 95), ("c", 95)):
        convert("in.mp4", f"{name}.mkv", Encoding(quality=quality))
    low, high, again = (Path(f"{name}.mkv").read_bytes() for name in "abc")
    assert len(high) > 1.5 * len(low) and high == again
    assert "use vp9, av1" in fill("in.mp4 --codec h264 -o out.webm", status=2)
    assert "no codec 'divx'" in fill("in.mp4 --codec divx", status=2)
    make_clip("tiny.mkv", "-c:v ffv1 -level 1", pan(2, 4, 4))
    assert "hevc can't encode" in fill("tiny.mkv --codec hevc", status=1)


def test_the_bytes_of_a_clip_do_not_depend_on_what_was_left_in_memory():
    make_clip("in.mkv", "-g 2 -pix_fmt yuv420p")
    source, rng, outputs = open_media(Path("in.mkv")), np.random.default_rng(0), set()
    output = prepare_output(Path("out.mkv"), source)
    for _ in range(12):
        # Small numbers, which pass for motion vectors, in holes that the encoder will be given.
        junk = [rng.integers(-200, 200, 2**n, np.int16).tobytes() for n in [*range(9, 16)] * 40]
        del junk[::2]
        output.write(source.chunks())
        outputs.add(Path("out.mkv").read_bytes())
    assert len(outputs) == 1


def test_a_folder_of_frames_in_and_out():
    frames = pan(11)
    for index, frame in enumerate(frames):
        Path("shot").mkdir(exist_ok=True)
        Image.fromarray(frame).save(f"shot/f{index}.png", dpi=(100 + index,) * 2)
    Path("shot/notes.txt").write_text("not a frame")
    fill("shot --sequence")
    Path("shot.filled").rename("done")
    assert_kept(np.stack([load(f"done/f{n}.png") for n in range(11)]), frames, frames=True)
    assert round(Image.open("done/f10.png").info["dpi"][0]) == 110
    fill("shot --sequence --lossless -o out.mkv")
    assert_kept(decode("out.mkv").reshape(frames.shape), frames, frames=True)
    fill("out.mkv -o numbered/")
    assert_kept(
        np.stack([load(p) for p in sorted(Path("numbered").iterdir())]), frames, frames=True
    )
    assert Path("numbered/out-000010.png").exists()
    save("shot/f11.png", cat(20, 20))
    message = said(run(f"fill shot --sequence --key 0 {QUICK}", status=1))
    assert "f11.png is 20×20" in message and "64×48" in message


def test_frames_are_never_written_over_their_inputs():
    for index, frame in enumerate(pan(2)):
        save(f"shot/{index}.png", frame)
    with pytest.raises(ValueError, match="holds the input frames"):
        convert(open_media(Path("shot")), "shot")


def test_sound_alone_is_no_clip():
    ffmpeg("-f lavfi -i sine=d=0.2 in.mp4")
    assert "no video" in fill("in.mp4", status=1)


def test_a_phones_date_and_place_are_kept():
    tags = "-metadata com.apple.quicktime.location.ISO6709=+48.1+011.5/ -timecode 01:00:00:00"
    date = "-metadata creation_time=2020-01-02T03:04:05Z"
    make_clip("in.mov", f"{H264} {tags} {date} -movflags use_metadata_tags")
    assert "left out" not in fill("in.mov")
    text = banner("in.filled.mov")
    assert all(word in text for word in ("+48.1+011.5/", "2020-01-02T03:04:05", "01:00:00:00"))


@pytest.mark.parametrize("codec", ["hevc", "h264", "vp9"])
def test_hdr10_mastering_data_is_kept_or_its_loss_is_named(codec):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    parameters = f"log-level=error:master-display={display}:max-cll=1000,400"
    make_clip("in.mp4", f"-pix_fmt yuv420p10le -c:v libx265 -x265-params {parameters}", pan(2))
    warnings = convert("in.mp4", "out.mp4", Encoding(codec=codec))
    logs = [ffmpeg(f"-i {n}.mp4 -vf showinfo -f null -", level="info") for n in ("in", "out")]
    old, new = (set(re.findall(r"side data - ((?:Mastering|Content).*)", log)) for log in logs)
    assert len(old) == 2
    assert (new, "HDR10" in "".join(warnings)) == (
        (set(), True) if codec == "vp9" else (old, False)
    )
