"""The table of detectors. It loads no library, so that the command's help can read it.

A kind of damage is an entry here, and a module of the same name with `find(search) -> Finding`.
"""

from __future__ import annotations

from enum import Enum
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tcinpaint.detect.finding import Finding
    from tcinpaint.detect.search import Search
    from tcinpaint.media import Source


class Material(Enum):
    """What a detector can work on, in the words of an error message."""

    CLIP = "a clip of three or more frames"
    PICTURE = "a picture"
    PICTURE_SET = "three or more pictures given together"
    INFRARED_SCAN = "a scan with an infrared channel"
    ANY = "any data"


# Each kind, and the materials of which it needs one.
DETECTORS = {
    "watermark": (Material.CLIP, Material.PICTURE_SET),
    "subtitles": (Material.CLIP, Material.PICTURE),
    "dirt": (Material.CLIP,),
    "dust": (Material.PICTURE, Material.INFRARED_SCAN),
    "outliers": (Material.ANY,),
}


def find(kind: str, search: Search) -> Finding:
    finding: Finding = import_module(f"{__package__}.{kind}").find(search)
    return finding


def suitable_damage(source: Source, in_a_set: bool = False) -> list[str]:
    """The kinds that can be looked for in a file, which may be one of a set of pictures."""
    layout = source.layout
    picture = layout.kind == "photo" and not layout.cmyk
    holds = {
        Material.CLIP: layout.kind == "video" and layout.shape[0] >= 3,
        Material.PICTURE: picture,
        Material.PICTURE_SET: picture and in_a_set,
        Material.INFRARED_SCAN: layout.kind != "video" and bool(source.infrared),
        Material.ANY: True,
    }
    return [kind for kind, needs in DETECTORS.items() if any(holds[need] for need in needs)]
