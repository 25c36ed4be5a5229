"""What it costs to compare an output with its input: python benchmarks/declared.py

Each job is one `tcinpaint fill` in a new process, so the comparison pays for its own imports.
Times are of the processor. The method is telea, which is the quickest and compiles nothing.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import tifffile
from PIL import Image
from skimage import data

JOB = """
import atexit, sys, time
from tcinpaint.cli import main
from tcinpaint.media import output

def timed(*arguments, changes=output.changes):
    start = time.thread_time()
    found = changes(*arguments)
    spent = time.thread_time() - start
    atexit.register(lambda: print(spent, time.process_time()))
    return found

output.changes = timed
main()
"""


def clip(path, size, seconds):
    sources = f"-f lavfi -i testsrc2=s={size}:d={seconds} -f lavfi -i sine=d={seconds}"
    line = f"-v error {sources} -pix_fmt yuv420p -preset ultrafast -g 50"
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), *line.split(), path], check=True)


def jobs(folder):
    """Small gaps: the less there is to solve, the larger is the comparison's share."""
    clip(folder / "short.mp4", "1280x720", 1)
    yield "1 s of 720p", folder / "short.mp4", "40,40,60,30"
    clip(folder / "long.mp4", "320x180", 60)
    yield "1 min of 180p, 1 s filled", folder / "long.mp4", "40,40,60,30@100-124"
    Image.fromarray(data.coffee()).resize((3000, 2000)).save(folder / "photo.jpg")
    yield "6-megapixel JPEG", folder / "photo.jpg", "400,400,60,12"
    heights = np.tile(data.camera(), (2, 2)).astype(np.int16)
    tifffile.imwrite(folder / "grid.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    yield "1024×1024 grid", folder / "grid.tif", "400,400,60,12"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, path, box in jobs(Path(scratch)):
            command = [sys.executable, "-c", JOB, "fill", path, "--box", box, "--method", "telea"]
            printed = subprocess.check_output([*command, "-q"], text=True)
            spent, whole = map(float, printed.split()[-2:])
            print(f"{name:28}{1000 * spent:6.1f} ms of {whole:5.1f} s  {spent / whole:.2%}")
