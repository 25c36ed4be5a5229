"""The table of detectors. It loads no library, so that the command's help can read it.

A kind of damage is an entry here, and a module of the same name with `find(search) -> Finding`
and `need(search, threads)`, the bytes that this takes. `benchmarks/memory.py` measures them.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tcinpaint.media import Source

# What a detector can work on, in the words of an error message.
_CLIP = "a clip of three or more frames"
_PICTURE = "a picture"
_PICTURE_SET = "three or more pictures given together"
_INFRARED_SCAN = "a scan with an infrared channel"
_ANY = "any data"

DETECTORS = {
    "watermark": (_CLIP, _PICTURE_SET),
    "subtitles": (_CLIP, _PICTURE),
    "text": (_CLIP, _PICTURE),
    "dirt": (_CLIP,),
    "dust": (_PICTURE, _INFRARED_SCAN),
    "outliers": (_ANY,),
}


def suitable_damage(source: "Source", in_a_set: bool = False) -> list[str]:
    """The kinds that can be looked for in a file, which may be one of a set of pictures."""
    layout = source.layout
    picture = layout.kind == "photo" and not layout.cmyk
    holds = {
        _CLIP: layout.kind == "video" and layout.shape[0] >= 3,
        _PICTURE: picture,
        _PICTURE_SET: picture and in_a_set,
        _INFRARED_SCAN: layout.kind != "video" and bool(source.infrared),
        _ANY: True,
    }
    return [kind for kind, needs in DETECTORS.items() if any(holds[need] for need in needs)]
