"""A mark's opacity and colour, from many pictures that have it in the same place.

Each picture is J = k I + m, where k = 1 − α and m = α W belong to the mark. Over many pictures, two
neighbouring pixels of I have the same standard deviation σ and robust mean μ. So between neighbours

    ∇ log k = ∇ log σ(J)      and      ∇ (m / k) = μ(∇ (J / k))

at the mark's edges, and both gradients are zero elsewhere. Each is integrated by least squares.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from tcinpaint.algebra.conjugate_gradients import solve_linear
from tcinpaint.imaging import morphology
from tcinpaint.imaging.membrane import harmonic_fill
from tcinpaint.layout import Array, Mask

_BAND = 2  # pixels beside an edge, over which a codec blurs it
_FLAT = 30.0  # how much more a link away from the edges weighs, in the integration
_ITERATIONS = 30  # of conjugate gradients, which these weights leave well conditioned
_SOLVED = 1e-12  # a squared residual
_NOISE = 2.0  # the variance that even an opaque mark has, in square levels
_OPAQUE = 0.3  # with less of the picture than this, lifting would mostly amplify noise
_MOSTLY = 0.2  # a mark with this share opaque is filled whole
_FAINT = 0.2  # of the mark's usual strength: a region with less is no part of it
_ENOUGH = 24  # pictures, to find the edges
_GAP = 12  # pixels from a known edge, within which the rest of an outline is looked for
_NEARBY = 5  # pixels within which a step is compared with the largest
_SHARP = 0.3  # of the largest step nearby: a smaller one is scenery's
_FITS = 1.5  # a link has the mark's colour if that raises its misses by less than this factor
_SLIGHT = 0.05  # an opacity that tells nothing of the colour
_FEWEST = 50  # pixels inside a mark
_SAME_COLOUR, _SAME_OPACITY = 20.0, 0.15  # how far from its main level a mark may seem to stray
_LINK_BYTES = 120  # for a pixel in one picture: the ends of its two links as floats, and copies
_ROUNDS = 3  # of reweighting
_TRIED = 4  # pictures on which lifting is compared with filling
_RING = 4  # pixels of scenery around a mark, on which the fill is tried
_GHOST = 3.0  # times the fill's error there. A lifted mark that is further from the fill is filled.


@dataclass(frozen=True)
class Matte:
    kept: Array  # (height, width): k
    added: Array  # (height, width, channel): m, in levels
    opaque: Mask  # (height, width): what has to be filled instead
    corner: tuple[int, int] = (0, 0)

    @property
    def box(self) -> tuple[slice, slice]:
        return morphology.box_of(np.array([*self.corner[::-1], *self.kept.shape[::-1]]))


def estimate_matte(pictures: Array, edges: Mask) -> Matte:
    """`pictures` is (count, height, width, channel), in bytes, and `edges` (height, width)."""
    band = morphology.grown(_sharpest(pictures, morphology.grown(edges, _GAP), edges), 1)
    links, pairs = _links(pictures, band)
    change = _integrated([_robust_mean(second - first) for first, second in pairs], links, band)
    log_kept = _integrated([_log_ratio(*pair)[0][:, None] for pair in pairs], links, band)
    ground = _ground(change, log_kept, band)

    def kept_for(log_kept: Array) -> Array:
        return np.exp(_grounded(log_kept, ground)[..., 0]).clip(0.02, 1.1)

    def added_for(kept: Array) -> Array:
        steps = [
            _robust_mean(second / kept[y + 1 - axis, x + axis, None] - first / kept[y, x, None])
            for axis, ((first, second), (y, x)) in enumerate(zip(pairs, links, strict=True))
        ]
        return _grounded(_integrated(steps, links, band), ground) * kept[..., None]

    kept = kept_for(log_kept)
    added, opaque = added_for(kept), _opaque(kept, ~ground)
    inside = morphology.shrunk(~ground, _BAND + 1) & ~opaque & (kept < 1 - _SLIGHT)
    if np.count_nonzero(inside) < _FEWEST:  # the strokes are thin
        inside = ~ground & ~opaque & (kept < min(np.quantile(kept[~ground], 0.2), 1 - _SLIGHT))
    if inside.any():
        colour = np.median(added[inside] / (1 - kept[inside, None]), 0).clip(0, 255)
        ratios = [_through_colour(*pair, colour)[:, None] for pair in pairs]
        kept = kept_for(_integrated(ratios, links, band))
        own_colour = np.abs(added - (1 - kept[..., None]) * colour).max(2) < _SAME_COLOUR
        alike = (
            inside & ~band & own_colour & (np.abs(kept - np.median(kept[inside])) < _SAME_OPACITY)
        )
        kept = _levelled(kept[..., None], alike, ground)[..., 0]
        added = _levelled(added_for(kept), alike, ground)
    tried = pictures[:: -(-len(pictures) // _TRIED)]
    lifted = np.dstack(list((tried - added) / kept[..., None])).clip(0, 255).astype(np.float32)
    return Matte(kept, added, opaque | _ghosts(lifted, ~ground))


def _ghosts(lifted: Array, mark: Mask) -> Mask:
    """The marks of thin strokes that filling mends better than lifting, as on a clear sky.

    The results differ by the sum of their errors. The fill's own is measured beside the mark.
    """

    def miss(hole: Mask) -> Array:
        rim = hole & ~morphology.shrunk(hole, _RING)
        return _mark_means(np.square(_grounded(lifted, ~hole)).mean(2), rim, mark)

    thin = _mark_means(morphology.shrunk(mark, _RING), mark, mark) < 0.5
    return mark & thin & (miss(mark) > _GHOST * miss(morphology.grown(mark, _RING)) + _NOISE)


def _mark_means(values: Array, part: Mask, marks: Mask) -> Array:
    """At each mark, the mean over a part of it. Letters that stand close are one mark."""
    labels = morphology.parts(morphology.grown(marks, _RING + 1))[0]
    sums, areas = (np.bincount(labels.ravel(), x.ravel()) for x in (values * part, part))
    return (sums / areas.clip(1))[labels]


def crops_within(room: int, edges: Mask) -> int:
    """How many pictures `estimate_matte` can take in this many bytes."""

    def fitting(reach: int) -> int:
        linked = int(np.count_nonzero(morphology.grown(edges, reach)))
        return room // (6 * edges.size + _LINK_BYTES * linked)

    searched = fitting(_GAP)  # for the sharpest steps, in no more than `_ENOUGH` of them
    return searched if searched < _ENOUGH else fitting(_BAND + 1)


def _sharpest(pictures: Array, zone: Mask, edges: Mask) -> Mask:
    """The pixels of a zone at which the pictures share a step larger than scenery's."""
    links, pairs = _links(pictures[:: len(pictures) // _ENOUGH + 1], zone)
    size = np.zeros(zone.shape, np.float32)
    for axis, ((y, x), (first, second)) in enumerate(zip(links, pairs, strict=True)):
        step = (
            np.sqrt(np.square(np.median(second - first, 0) + (second - first).mean(0)).mean(1)) / 2
        )
        for at in ((y, x), (y + 1 - axis, x + axis)):
            size[at] = np.maximum(size[at], step)
    largest = cv2.dilate(size, morphology.square(_NEARBY))
    return (size > _SHARP * largest) & (size > _SHARP / 2 * np.quantile(size[edges], 0.9))


def _through_colour(first: Array, second: Array, colour: Array) -> Array:
    """A mark of colour W scales every picture's distance from W, which is far surer than σ.

    A link that doesn't fit that, as on an outline of another colour, keeps the ratio of σ.
    """
    free, free_miss = _log_ratio(first, second)
    tied, tied_miss = _log_ratio(first, second, colour)
    return np.where(tied_miss < _FITS * free_miss + _NOISE, tied, free)


def _levelled(field: Array, alike: Mask, ground: Mask) -> Array:
    """Most marks have one opacity and colour. The field is bent smoothly to one level there."""
    if not alike.any():
        return field
    change = np.where(alike[..., None], np.median(field[alike], 0) - field, 0).astype(np.float32)
    harmonic_fill(change, (alike | ground).astype(np.float32))
    return field + change


def _links(
    pictures: Array, band: Mask
) -> tuple[list[tuple[Array, ...]], list[tuple[Array, Array]]]:
    """The links down and across that touch the band, and the colours at their two ends."""
    links = [np.nonzero(band[1:] | band[:-1]), np.nonzero(band[:, 1:] | band[:, :-1])]
    flat, width = pictures.reshape(len(pictures), band.size, -1), band.shape[1]
    ends = [(y * width + x, step) for (y, x), step in zip(links, (width, 1), strict=True)]
    return links, [
        (flat.take(at, 1).astype(np.float32), flat.take(at + step, 1).astype(np.float32))
        for at, step in ends
    ]


def _log_ratio(first: Array, second: Array, centre: Array | None = None) -> tuple[Array, Array]:
    """The log of the ratio of σ at the two ends of links, and how far the pictures miss it.

    The ends are (picture, link, channel). σ is taken about the `centre`, or else about the mean.
    A picture with an edge of its own at a link counts for less.
    """
    weights = np.ones(first.shape[:2], np.float32)
    for _ in range(_ROUNDS):
        weights /= weights.sum(0)
        a, b = (
            x - (np.einsum("nl,nlc->lc", weights, x) if centre is None else centre)
            for x in (first, second)
        )
        var_a, var_b = (np.einsum("nl,nlc,nlc->l", weights, x, x) / x.shape[2] for x in (a, b))
        ratio = np.sqrt((var_b + _NOISE) / (var_a + _NOISE))
        weights = _weights(b - ratio[:, None] * a)
    return np.log(ratio), 1 / weights.mean(0)


def _robust_mean(steps: Array) -> Array:
    """The robust mean over the pictures of (picture, link, channel)."""
    mean = steps.mean(0)
    for _ in range(_ROUNDS + 1):
        weights = _weights(steps - mean)
        mean = np.einsum("nl,nlc->lc", weights, steps) / weights.sum(0)[:, None]
    return mean


def _weights(misses: Array) -> Array:
    """Cauchy's, on a scale that follows each link's smaller misses."""
    squares = np.einsum("nlc,nlc->nl", misses, misses)
    return 1 / (squares + np.square(np.sqrt(squares).mean(0)) / 2 + _NOISE)


def _integrated(steps: list[Array], links: list[tuple[Array, ...]], band: Mask) -> Array:
    """The field (height, width, k) with these steps at the links, and none elsewhere.

    This is a weighted Poisson equation. Unlike a membrane, it has no known value to hold on to.
    """
    height, width = band.shape
    weights = [np.full((height - 1 + a, width - a), _FLAT, np.float32) for a in (0, 1)]
    wanted = [np.zeros((steps[0].shape[1], *weight.shape), np.float32) for weight in weights]
    for weight, want, (y, x), step in zip(weights, wanted, links, steps, strict=True):
        weight[y, x], want[:, y, x] = 1, step.T
    waves = [2 - 2 * np.cos(np.pi * np.arange(n, dtype=np.float32) / n) for n in (height, width)]
    spectrum = np.add.outer(*waves)
    spectrum[0, 0] = np.inf

    def divergence(down: Array, across: Array) -> Array:
        zero = np.float32(0)
        return -np.diff(down, 1, 0, zero, zero) - np.diff(across, 1, 1, zero, zero)

    def product(field: Array) -> Array:
        return divergence(*(weight * np.diff(field, axis=a) for a, weight in enumerate(weights)))

    def unweighted(right: Array) -> Array:
        """The solution for equal weights, which is the preconditioner."""
        return fft.idctn(fft.dctn(right) / spectrum)

    start, rights = np.zeros_like(spectrum), map(divergence, *wanted)
    return np.dstack(
        [solve_linear(product, start, right, _ITERATIONS, _SOLVED, unweighted) for right in rights]
    )


def _ground(change: Array, log_kept: Array, band: Mask) -> Mask:
    """The regions between the edges that are no part of the mark."""
    labels, stats = morphology.parts(~band, connectivity=4)
    sides = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    if not sides.any():
        return np.pad(np.zeros(np.subtract(band.shape, 2).clip(0), bool), 1, constant_values=True)
    outside = labels == np.argmax(np.bincount(sides)[1:]) + 1
    fields = _grounded(np.dstack([change, 64 * log_kept]), outside)  # as on a typical contrast
    strength = np.sqrt(np.square(fields).mean(2))
    means = np.bincount(labels.ravel(), strength.ravel(), len(stats)) / stats[:, 4].clip(1)
    faint = means < _FAINT * np.quantile(strength[band], 0.9)
    faint[0] = False
    return faint[labels] | outside


def _grounded(field: Array, ground: Mask) -> Array:
    """The field, less the smooth surface through its values on the ground."""
    level = field.copy()
    harmonic_fill(level, ground.astype(np.float32))
    return field - level


def _opaque(kept: Array, mark: Mask) -> Mask:
    hidden = cv2.medianBlur(kept, 3) < _OPAQUE
    whole = mark & (_mark_means(hidden, mark, mark) > _MOSTLY)
    return whole | morphology.grown(hidden, _BAND + 1)
