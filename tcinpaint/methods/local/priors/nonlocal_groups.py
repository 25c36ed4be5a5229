"""The non-local prior: block matching groups each patch of a lattice with those most like it.

These groups fit their part of the picture better than a mixture does, but they are small, and so
they repeat the faults of a poor start. They come second.
"""

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.penalties import batch_count
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.patches import PatchExtractor, centre, gather
from tcinpaint.methods.local.priors.groups import Batch, PatchGroups, invert, noise_shape


class NonlocalGroups:
    """Each group learns from `count` patches, and penalises the first `used` that touch a gap."""

    def __init__(
        self,
        extractor: PatchExtractor,
        strides: tuple[int, ...],
        reach: tuple[int, ...],
        count: int,
        used: int,
    ) -> None:
        self.extractor, self.strides, self.noise = extractor, strides, noise_shape(extractor)
        places = np.array(extractor.image.grid) - extractor.shape + 1
        self.search = np.minimum(2 * np.array(reach), places).clip(1)
        self.last = places - self.search
        corners = np.indices((*self.search[:-1], 1)).reshape(len(places), -1)
        self.lines = np.ravel_multi_index(tuple(corners), extractor.image.grid)
        self.count, self.used = min(count, int(self.search.prod())), used

    def penalties(self, iteration: int, ridge: float) -> list[PatchGroups]:
        extractor, image = self.extractor, self.extractor.image
        x = image.x.reshape(-1)
        grey = x.reshape(-1, image.channels) @ np.full(image.channels, 1 / image.channels, "f4")
        offsets = np.resize(extractor.offsets, -extractor.pixels % 4 + extractor.pixels)
        lattice = extractor.lattice(self.strides, iteration)
        lattice = lattice[extractor.lost(lattice) > 0]

        def batch(centres: Array) -> Batch:
            place = np.array(np.unravel_index(centres, image.grid)).T
            corner = np.clip(place - self.search // 2, 0, self.last)
            firsts = np.ravel_multi_index(tuple(corner.T), image.grid)
            members = np.empty((len(centres), self.count), np.int64)
            area = (self.lines, int(self.search[-1]))
            _match(grey, centres, firsts, *area, offsets, members)
            precisions = np.empty((len(centres), extractor.size, extractor.size), np.float32)
            noise = np.float32(ridge) * self.noise
            _fit(x, members, *extractor.geometry, image.channels, noise, precisions)
            touched = extractor.lost(members) > 0
            touched &= np.cumsum(touched, 1) <= self.used
            bounds = np.append(0, np.cumsum(touched.sum(1)))
            return Batch(extractor.slices(members[touched]), bounds, precisions)

        parts = np.array_split(lattice, batch_count(len(lattice), 50))
        return [PatchGroups(extractor, image.workers.map(batch, parts))]


@kernel
def _match(
    grey: Array,
    centres: Array,
    firsts: Array,
    lines: Array,
    width: int,
    offsets: Array,
    members: Array,
) -> None:
    """The nearest patches to each centre, nearest first, among lines of `width` candidates."""
    count, wide = members.shape[1], np.uint64(width)
    distances = np.empty(len(lines) * width, np.float32)
    bins, order = np.empty(1 << 11, np.int32), np.empty(len(distances), np.int32)
    for group in range(len(centres)):
        here = centres[group]
        distances[:] = 0
        for line in range(len(lines)):
            first, at = firsts[group] + lines[line], np.uint64(line * width)
            for k in range(0, len(offsets), 4):  # four pixels a pass, to spare loads and stores
                a, b, c, d = offsets[k], offsets[k + 1], offsets[k + 2], offsets[k + 3]
                va, vb, vc, vd = grey[here + a], grey[here + b], grey[here + c], grey[here + d]
                pa, pb = np.uint64(first + a), np.uint64(first + b)
                pc, pd = np.uint64(first + c), np.uint64(first + d)
                for j in range(wide):
                    ea, eb = grey[pa + j] - va, grey[pb + j] - vb
                    ec, ed = grey[pc + j] - vc, grey[pd + j] - vd
                    distances[at + j] += ea * ea + eb * eb + ec * ec + ed * ed
        # A counting sort on the floats' leading bits orders them to within an eighth, in one pass.
        keys = distances.view(np.uint32)
        bins[:] = 0
        for key in keys:
            bins[key >> 20 & 2047] += 1
        total = 0
        for b in range(len(bins)):
            total, bins[b] = total + bins[b], total
        for i in range(len(keys)):
            b = keys[i] >> 20 & 2047
            order[bins[b]] = i
            bins[b] += 1
        members[group, 0] = here
        filled = 1
        for nearest in order:
            if filled == count:
                break
            origin = firsts[group] + lines[nearest // width] + nearest % width
            if origin != here:
                members[group, filled] = origin
                filled += 1


@kernel
def _fit(
    x: Array, members: Array, rows: Array, run: int, channels: int, noise: Array, precisions: Array
) -> None:
    count, size = members.shape[1], len(noise)
    patches, covariance = np.empty((count, size), np.float32), np.empty((size, size), np.float32)
    starts, share = np.empty(count, np.int64), np.float32(1 / count)
    for group in range(len(members)):
        for i in range(count):
            starts[i] = members[group, i] * channels
        gather(x, starts, rows, run, patches)
        centre(patches, channels)
        np.dot(patches.T, patches, covariance)
        for i in range(size):
            for j in range(size):
                covariance[i, j] = share * covariance[i, j] + noise[i, j]
        invert(covariance, channels, precisions[group])
