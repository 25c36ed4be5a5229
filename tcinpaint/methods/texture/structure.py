"""`structure`: a wide hole in a picture gets the lines that cross it, and then its texture."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Kind, Layout, Mask
from tcinpaint.methods.local.core.schedule import FunctionStage, Moves, Stage, within
from tcinpaint.methods.local.core.staged import by_effort
from tcinpaint.methods.local.core.working_image import WorkingImage
from tcinpaint.methods.local.patch import Patch
from tcinpaint.methods.texture.chords import Carrier, find_chords
from tcinpaint.methods.texture.guide import LIGHT, guide_of
from tcinpaint.methods.texture.holes import wide_holes
from tcinpaint.methods.texture.pieces import choose_pieces, laid_out
from tcinpaint.methods.texture.sampling import blurred, membrane, resized
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Effort
from tcinpaint.solve.solver import Tiling
from tcinpaint.solve.threads import Workers

_TILING = Tiling(core=(2560, 2560), halo=(480, 480), cores=2)  # a hole must be seen whole
_CONTEXT = 90  # pixels of the small picture around a hole, from which its pieces come
_RIM = 2  # pixels, at full size
_GRAIN = 5.0  # the weight of the picture's grain in a match, beside its colours
_COARSE = 8.0  # and that of its coarser texture
_LINE = 15  # pixels of the small picture. Detail in a narrower strip is a line, and no texture.
_BOLD = 8.0  # times the usual detail. A bolder mark is an object, and no texture.
_STRAY = 3.0  # along a chord, texture is held to this many times the grain of its surroundings


@dataclass(frozen=True, kw_only=True)
class Structure(Patch):
    """Lines and edges carried across a wide hole, under large pieces of the picture's own texture.

    Each pixel takes the straight line through it whose two ends agree best. Those lines, over
    the fill that patch gives a thumbnail, are a guide G. With Pₚ the piece at p, each piece's
    source q is then chosen so as to

        minimise ‖Pₚ(X) − P_q(T)‖², where X is G wherever nothing is known or laid

    and a source costs more each time that it is used. The fill is G plus the pieces' detail, or the
    pieces alone where the scene truly repeats. All is decided at a small size. Gaps under 48 pixels
    wide are left to patch.
    """

    suits = "Taking a thing out of a photo, where the fill must look right."
    source = "This project"

    seed: int = parameter(0, int, "Another number gives another plausible fill.", low=0)

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if kind == "video":
            raise UsageError("structure fills pictures. For a clip, use auto.")

    def tiling(self, layout: Layout, effort: Effort) -> Tiling:
        return _TILING if len(layout.grid) == 2 else super().tiling(layout, effort)

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        if len(image.grid) != 2 or not (holes := wide_holes(image.empty)).any():
            return super().stages(image, effort)
        count, labels = cv2.connectedComponents(holes.view(np.uint8))

        def fill_holes(image: WorkingImage) -> Moves:
            for label in range(1, count):
                _fill(image, labels == label, effort, self.seed)
                yield 1.0

        thin = replace(image, missing=image.missing & ~holes[..., None])
        rest = [within(~holes, *super().stages(thin, effort))] if thin.missing.any() else []
        return [FunctionStage(count - 1, fill_holes), *rest]


def _fill(image: WorkingImage, hole: Mask, effort: Effort, seed: int) -> None:
    side = by_effort(effort, 60, 110, 150)  # of the hole, in the small picture
    scale = max(round(np.count_nonzero(hole) ** 0.5 / side), 1)
    left, top, width, height = cv2.boundingRect(hole.view(np.uint8))
    reach = _CONTEXT * scale * side // 110
    box = np.s_[
        max(top - reach, 0) : top + height + reach, max(left - reach, 0) : left + width + reach
    ]
    size = hole[box].shape
    ends = [(0, -length % scale) for length in size]  # so that the scale divides its sides
    picture = np.pad(image.x[box], [*ends, (0, 0)], "edge")
    gaps, unknown = (np.pad(mask[box], ends, "edge") for mask in (hole, image.damaged))
    filled = _completed(picture, gaps, unknown, scale, effort, seed, image.workers)
    np.copyto(image.x[box], filled[: size[0], : size[1]], where=hole[box][..., None])


def _completed(
    picture: Array,
    hole: Mask,
    unknown: Mask,
    scale: int,
    effort: Effort,
    seed: int,
    workers: Workers,
) -> Array:
    size = (len(hole) // scale, hole.shape[1] // scale)
    thin = unknown & ~wide_holes(unknown)
    if thin.any():  # bridged for now, so that pieces may hold them
        picture, unknown = membrane(picture, unknown, workers), unknown & ~thin | hole
    known = resized(unknown, size) == 0
    if not known.any():
        return membrane(picture, unknown, workers)
    # The fill reaches a little beyond the hole, where it can be compared with the picture.
    small_hole = dilate(resized(hole, size) > 0, 1)
    wider = resized(small_hole, hole.shape) > 0.5
    small = resized(picture, size)

    directions = by_effort(effort, 120, 360, 540)
    layers = find_chords(small[..., :3], small_hole, known, directions, workers)
    carriers = [Carrier(chords, wider, scale) for chords in layers if chords.weight.max() > 0.3]
    guide = guide_of(picture, unknown, known, carriers, effort, workers)
    small = np.where(known[..., None], small, resized(guide, size))

    grain = membrane(_grain(picture, size), dilate(~known, 2), workers)
    coarse = _coarse_texture(small, grain, known, workers)
    features = np.dstack([small[..., :3], _GRAIN * grain + _COARSE * coarse])
    pieces = list(choose_pieces(features, small_hole, known, seed))
    texture = laid_out(
        np.where(unknown[..., None], guide, picture), wider, ~unknown, pieces, scale, workers
    )

    detail = texture - resized(_lighting(resized(texture, size)), hole.shape)
    limits = _STRAY * resized(grain, hole.shape)
    for carrier in carriers:
        weight, limit = carrier.weight[carrier.where][:, None], limits[carrier.where]
        fine = texture[carrier.where] - carrier.smeared(texture, wider)
        fine = fine.clip(-limit, limit)
        detail[carrier.where] += np.minimum(2 * weight, 1) * (fine - detail[carrier.where])
    detail *= _belonging(detail, small, known, grain, workers)
    trust = np.zeros((*size, 1), np.float32)
    for piece in pieces:
        trust[piece.box][piece.part] = piece.trust
    fill = guide + detail
    fill += resized(blurred(trust, 2), hole.shape) * (texture - fill)
    return _joined(picture, fill, unknown, wider, workers)


def _lighting(small: Array) -> Array:
    """The broad shading. A median first takes thin marks out, which would leave a halo."""
    calm = np.dstack(
        [cv2.medianBlur(cv2.medianBlur(small[..., c].copy(), 5), 5) for c in range(small.shape[2])]
    )
    return blurred(calm, LIGHT)


def _grain(picture: Array, size: tuple[int, ...]) -> Array:
    """The usual size of the fine detail around each small pixel, which no line sways."""
    grey = picture[..., picture.shape[2] // 2 :][..., :1].copy()
    detail = resized(np.abs(grey - blurred(grey, 2)), size)
    return blurred(cv2.medianBlur(detail, 5)[..., None], 1)


def _coarse_texture(small: Array, grain: Array, known: Mask, workers: Workers) -> Array:
    """Detail that is too broad to be grain. Without it, the smoothest piece would always win."""
    excess = membrane(_grain(small, known.shape) - grain, dilate(~known, 2), workers).clip(0)
    return cv2.morphologyEx(excess, cv2.MORPH_OPEN, np.ones((_LINE, _LINE)))[..., None]


def _belonging(detail: Array, small: Array, known: Mask, grain: Array, workers: Workers) -> Array:
    """From 1 down to 0, where a piece brings a mark far bolder than any texture around the hole."""
    middle = small.shape[2] // 2
    grey = small[..., middle].copy()
    spots = np.abs(grey - cv2.medianBlur(cv2.medianBlur(grey, 5), 5))
    usual = membrane(cv2.medianBlur(spots, 5)[..., None], dilate(~known, 2), workers) + grain
    bold = dilate(np.abs(resized(detail[..., middle], known.shape)), 1)
    excess = bold[..., None] / (_BOLD * usual + 1e-6)
    return resized(blurred(1 / (1 + excess.clip(0, 99) ** 4), 0.8), detail.shape)


def _joined(picture: Array, fill: Array, unknown: Mask, wider: Mask, workers: Workers) -> Array:
    """The fill, plus a membrane through its error on the rim, so that the lighting runs through."""
    left, top, width, height = cv2.boundingRect(wider.view(np.uint8))
    box = np.s_[top : top + height, left : left + width]
    fill[box] += membrane(picture[box] - fill[box], unknown[box] | ~wider[box], workers)
    # A mark that the fill doesn't continue would still end in a step, so the rim is bridged.
    whole = np.where(unknown[box][..., None], fill[box], picture[box])
    fill[box] = membrane(whole, unknown[box] & dilate(~unknown[box], _RIM), workers, tension=0.1)
    return fill
