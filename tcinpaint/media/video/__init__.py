"""MP4, MOV, MKV, WebM and AVI, through the ffmpeg that imageio-ffmpeg brings."""

from tcinpaint.media.video.decode import read
from tcinpaint.media.video.encode import writer

__all__ = ["read", "writer"]
