"""The guide of a hole: its lines, shapes and light, without texture."""

import numpy as np

from tcinpaint.imaging.thin_plate import membrane
from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.local.core.schedule import chain
from tcinpaint.methods.local.patch import Patch
from tcinpaint.methods.texture.chords import Carrier
from tcinpaint.methods.texture.sampling import blurred, resized
from tcinpaint.solve.problem import Effort
from tcinpaint.solve.threads import Workers

LIGHT = 5.0  # pixels of the small picture. What is broader comes from the guide, not the pieces.
_THUMBNAIL = {"fast": 20, "normal": 28, "best": 28}  # a hole's side, at which patch sees across it
_SURE = 0.6  # a chord that is believed this far counts as known
_STANDS_OUT = 1.5  # where two chords cross, the second shows if it has this times the contrast


def guide_of(
    picture: Array,
    unknown: Mask,
    known: Mask,
    carriers: list[Carrier],
    effort: Effort,
    workers: Workers,
) -> Array:
    """The chords' colours where they are believed, and the broad shapes between them.

    `known` has the small size. The result has the full one, as `picture` and `unknown` do.
    """
    guide, weight = picture.copy(), np.zeros((*unknown.shape, 1), np.float32)
    small = resized(picture, known.shape)
    broad = _broad_shapes(small, known, effort, workers)

    def bridged(values: Array, sure: Mask) -> Array:
        return resized(broad + membrane(values - broad, ~sure, workers), unknown.shape)

    for carrier in carriers:
        where, carried = carrier.where, carrier.carried(picture, ~unknown)
        share = np.ones((len(carried), 1), np.float32)
        if weight.any():
            ground = resized(blurred(resized(guide, known.shape), LIGHT), unknown.shape)[where]
            ours, theirs = (
                np.abs(x - ground).sum(1, keepdims=True) for x in (carried, guide[where])
            )
            shows = (ours > _STANDS_OUT * theirs) * carrier.weight[where][:, None]
            share = np.where(weight[where] > 0, shows, 1)
        guide[where] += share * (carried - guide[where])
        weight[..., 0] = np.maximum(weight[..., 0], carrier.weight)
        sure = known | (resized(weight, known.shape)[..., 0] > _SURE)
        between = bridged(np.where(known[..., None], small, resized(guide, known.shape)), sure)
        guide = between + weight * (guide - between)
    return guide if carriers else bridged(small, known)


def _broad_shapes(small: Array, known: Mask, effort: Effort, workers: Workers) -> Array:
    """The low-rank fill of a thumbnail. It continues slopes and soft or curved edges, which have
    no chord, and which a membrane alone would turn to fog."""
    factor = max(np.count_nonzero(~known) ** 0.5 / _THUMBNAIL[effort], 1)
    size = tuple(max(round(side / factor), 1) for side in known.shape)
    start = membrane(small, ~known, workers)
    thumbnail, gaps = resized(start, size), resized(known, size) < 0.7
    if gaps.all():
        return start
    mean = thumbnail[~gaps].mean(0)
    deviation = (thumbnail[~gaps] - mean).std() + 1e-6
    missing = np.repeat(gaps[..., None], small.shape[2], 2)
    image = WorkingImage((thumbnail - mean) / deviation * ~missing, missing, workers)
    for _ in chain(Patch().stages(image, effort)).run(image):
        pass
    return blurred(resized(image.x * deviation + mean, known.shape), 0.4 * factor)
