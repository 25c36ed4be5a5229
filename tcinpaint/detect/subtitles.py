"""The overlaid lettering that is subtitles. Stamps and clocks stay."""

from tcinpaint.detect import clip_text, text
from tcinpaint.detect.finding import Finding
from tcinpaint.detect.search import Search

need = text.need


def find(search: Search) -> Finding:
    if search.is_clip:
        return clip_text.text_in_clip(search, only_subtitles=True)
    return text.subtitles_in_picture(search)
