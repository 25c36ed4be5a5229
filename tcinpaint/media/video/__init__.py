"""Clips in any container that FFmpeg's libraries read, through PyAV.

libav     opening a file safely, and filters; `fields` has what PyAV doesn't reach
probe     what a clip is, from its first frame and the `listing` of its packets
clock     when each frame is shown, and each packet of the other streams played
decode    its frames, as RGB or in their own planes
planes    frames in their own planes, of which only regions are converted
codecs    which encoder suits the clip; `bitrate` finds the quality, and `encoder` runs it
encode    the writer, with `tracks` and `sound` for the rest, and `splice` for copied frames
"""

from tcinpaint.media.video.decode import read
from tcinpaint.media.video.encode import writer
from tcinpaint.media.video.libav import holds_video

__all__ = ["holds_video", "read", "writer"]
