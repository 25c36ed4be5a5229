"""What an output declares, beside what its input did.

The finished file is opened as any other would be, so a writer's own beliefs count for nothing.
Only headers and the list of packets are read.

difference  one thing that changed, and the comparison of frame times
grids       pictures, animations and arrays
clips       video files and their streams
"""

from collections.abc import Collection
from pathlib import Path

from tcinpaint.media.declared import grids
from tcinpaint.media.faults import cause
from tcinpaint.media.formats import Format
from tcinpaint.media.source import Source
from tcinpaint.warning import gathered


def changes(source: Source, written: Path, format: Format, said: Collection[str]) -> list[str]:
    """A sentence for each difference that the writer has not already `said`."""
    try:
        with gathered(quiet=True):  # what a reader remarks on, it has remarked on in the input
            if format.module_name == "video":
                from tcinpaint.media.declared import clips  # it loads FFmpeg

                found = list(clips.differences(source, written, said))
            else:
                found = list(grids.differences(source, written, format))
    except Exception as error:  # the solve may have taken hours, so its result is kept
        why = cause(ValueError(str(error).replace(f"{written}: ", "")))
        return [f"it can't be read back to check it ({why})."]
    return [str(each) for each in found if not each.is_among(said)]
