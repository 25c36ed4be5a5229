"""What to tell someone whose mask is probably not what they meant."""

import math

from tcinpaint.masks import sources
from tcinpaint.masks.plan import MaskPlan
from tcinpaint.masks.spec import Key
from tcinpaint.media import Source


def advice(plan: MaskPlan, missing_fraction: float) -> str | None:
    """The likely cause of a mask that marks nothing, everything, or suspiciously much."""
    spec = plan.spec
    if missing_fraction == 0:
        return _why_empty(plan)
    flip = "Leave out --invert-mask" if spec.invert else "Add --invert-mask"
    if plan.files and missing_fraction == 1:
        return f"White or true means missing. {flip} if the mask marks what is known."
    drawn = any(file.source.is_drawn for file in plan.files)
    if drawn and missing_fraction > 0.5 and not spec.drop:
        return f"The mask covers over half, and white means missing. {flip} if that is wrong."
    if missing_fraction < 1:
        if spec.keys and not spec.key_tolerance and _codec_noise(plan.source):
            return (
                "Compression has shifted its colours, so an exact --key finds only some of "
                f"them. Try --key-tolerance {_codec_noise(plan.source)} --dilate 1."
            )
        return None
    if spec.keys:
        lower = "Lower --key-tolerance" if spec.key_tolerance else "Check the key"
        return f"Everything matches --key {' or '.join(map(str, spec.keys))}. {lower}."
    if spec.given:
        return "Mark less: a fill needs some known entries to work from."
    return "Every entry is NaN or infinite."


def _codec_noise(source: Source) -> int:
    """How far compression scatters a flat colour."""
    return round(16 / 255 * (source.layout.peak or 0)) * source.metadata.lossy


def _why_no_match(plan: MaskPlan, key: Key) -> str:
    source, unit = plan.source, sources.key_unit(key, plan.spec, plan.source)
    nearest = sources.nearest_to_key(key, unit, source)
    start = f"Nothing matches --key {key}"
    if source.layout.peak == 65535 and not key.named and 0 < max(key.values) <= 255:
        deep = Key(tuple(value * 257 for value in key.values))
        if sources.nearest_to_key(deep, unit, source) <= nearest:
            return f"{start}. In this 16-bit file that colour is --key {deep}."
    if not math.isfinite(nearest) or nearest <= plan.spec.key_tolerance:
        return f"{start}. Try --unit entry."
    if source.layout.peak and nearest > source.layout.peak / 4:
        return f"{start}, or comes near it. Check the colour, or draw a --mask."
    enough = nearest + _codec_noise(plan.source)  # the nearest pixel is only the first to match
    enough = math.ceil(enough) if source.layout.dtype.kind != "f" else enough * 1.01
    return f"{start}; the nearest value is {nearest:g} away. Try --key-tolerance {enough:g}."


def _why_empty(plan: MaskPlan) -> str | None:
    spec, source = plan.spec, plan.source
    if spec.detect and not plan.explained:
        higher = " A higher --sensitivity marks more." * (spec.sensitivity < 1)
        return f"--detect found no {' or '.join(spec.detect)}.{higher}"
    if spec.keys:
        return " ".join(_why_no_match(plan, key) for key in spec.keys)
    if plan.files:
        flip = "leave out" if spec.invert else "add"
        return f"The mask is blank. White or true means missing; {flip} --invert-mask to flip it."
    if spec.transparent:
        return "No pixel is transparent." if source.layout.alpha else "It has no alpha channel."
    if spec.drop is not None:
        return f"--drop {spec.drop:g} rounds to nothing at this size. Raise it."
    return None
