"""PatchMatch in any number of dimensions, and the vote that turns its matches into a fill."""

import numpy as np
from scipy import ndimage

from tcinpaint.compiled import inlined, kernel
from tcinpaint.imaging.penalties import batch_count
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.patches import PatchExtractor

_KNOWN = 4.0  # how much more a known pixel counts in a match than a filled one
_INWARD = 0.5  # a vote's cost for each step from the rim into the hole


class Matches:
    """For each patch that touches a gap (a target), an intact patch like it (its source)."""

    def __init__(self, extractor: PatchExtractor) -> None:
        self.extractor, self.image = extractor, extractor.image
        origins = extractor.lattice((1,) * len(extractor.shape), 0)
        touched = extractor.lost(origins) > 0
        self.targets, self.intact = origins[touched], origins[~touched]
        self.usable = np.zeros(self.image.damaged.size, bool)
        self.usable[self.intact] = True
        self.sources = np.full(self.usable.size, -1, np.int64)  # by the target's origin
        self.distances = np.zeros(len(self.targets), np.float32)
        self.passes = 0
        damaged = self.image.damaged
        depth = ndimage.distance_transform_cdt(damaged, "taxicab").reshape(-1)
        self.depths = depth[self.targets + extractor.offsets[extractor.pixels // 2]].astype(
            np.float32
        )
        self.trust = np.repeat(np.where(damaged, 1, _KNOWN).astype(np.float32), self.image.channels)

    def guess(self, coarse: "Matches | None", halved: list[int]) -> None:
        """The matches of the level below, doubled along the `halved` axes; else random ones."""
        grid = self.image.grid
        found = np.random.default_rng(0).choice(self.intact, len(self.targets))
        if coarse is not None:
            scale = np.array([[1 + (axis in halved)] for axis in range(len(grid))])
            sides = np.array([self.extractor.shape]).T
            places = np.array(np.unravel_index(self.targets, grid))
            last = np.array([coarse.image.grid]).T - np.array([coarse.extractor.shape]).T
            below = np.clip((places + sides // 2) // scale - sides // 2, 0, last)
            source = coarse.sources[np.ravel_multi_index(tuple(below), coarse.image.grid)]
            offsets = np.array(np.unravel_index(source.clip(0), coarse.image.grid)) - below
            above = np.ravel_multi_index(tuple(places + scale * offsets), grid, "clip")
            found = np.where((source >= 0) & self.usable[above], above, found)
        self.sources[self.targets] = found

    def search(self) -> None:
        """One pass. A batch reads the others' matches as they were, so threads change nothing."""
        self.passes += 1
        before, grid = self.sources.copy(), np.array(self.image.grid)
        strides = np.append(np.cumprod(grid[:0:-1])[::-1], 1)
        x = self.image.x.reshape(-1)
        patches = (x, self.trust, *self.extractor.geometry, self.image.channels)

        def run(targets: Array, distances: Array) -> None:
            field = (before, self.sources, self.usable, grid, strides)
            _search(targets, distances, *field, *patches, self.passes)

        count = min(batch_count(len(self.targets), 2000), 4)
        self.image.workers.map(
            run, np.array_split(self.targets, count), np.array_split(self.distances, count)
        )

    def vote(self, sharpness: float) -> Array:
        """The image as the matches would have it: at each pixel that targets cover, known or not,
        a mean of what their sources hold there.

        Patches near the rim count most, so that what is known rules what is made up. A high
        `sharpness` favours the best matches, and so keeps texture that a mean would blur.
        """
        x = self.image.x.reshape(-1, self.image.channels)
        usual = np.quantile(self.distances, 0.75) + 1e-9
        costs = sharpness * self.distances / usual + _INWARD * self.depths
        votes = _vote(x, self.targets, self.sources[self.targets], costs, self.extractor.offsets)
        return votes.reshape(self.image.x.shape)


@inlined
def _distance(
    x: Array, trust: Array, a: int, b: int, rows: Array, run: int, limit: float
) -> np.float32:
    total = np.float32(0)
    for row in rows:
        p, q = np.uint64(a + row), np.uint64(b + row)
        for j in range(np.uint64(run)):
            total += trust[p + j] * (x[p + j] - x[q + j]) * (x[p + j] - x[q + j])
        if total >= limit:
            break
    return total


@kernel
def _search(
    targets: Array,
    distances: Array,
    before: Array,
    sources: Array,
    usable: Array,
    grid: Array,
    strides: Array,
    x: Array,
    trust: Array,
    rows: Array,
    run: int,
    channels: int,
    iteration: int,
) -> None:
    way, axes = 1 if iteration % 2 else -1, len(grid)
    tries = axes + int(np.log2(grid.max())) + 1
    state = np.uint64(targets[0] * 7919 + iteration)
    for n in range(len(targets)):
        i = n if way > 0 else len(targets) - 1 - n
        target = targets[i]
        best = sources[target]
        least = _distance(x, trust, target * channels, best * channels, rows, run, np.float32(1e30))
        for attempt in range(tries):
            if attempt < axes:  # the neighbour's source, moved along with it
                other = target - way * strides[attempt]
                if not 0 <= other < len(sources):
                    continue
                source = sources[other] if targets[0] <= other <= targets[-1] else before[other]
                if source < 0:
                    continue
                source += target - other
            else:  # somewhere around the best so far, ever nearer
                source = best
                for axis in range(axes):
                    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    reach = max(grid[axis] >> (attempt - axes), 1)
                    step = np.int64(state >> np.uint64(33)) % (2 * reach + 1) - reach
                    source += step * strides[axis]
            if 0 <= source < len(usable) and usable[source] and source != best:
                distance = _distance(
                    x, trust, target * channels, source * channels, rows, run, least
                )
                if distance < least:
                    best, least = source, distance
        sources[target], distances[i] = best, least


@kernel
def _vote(x: Array, targets: Array, sources: Array, costs: Array, offsets: Array) -> Array:
    total, weight = np.zeros(x.shape, np.float32), np.zeros(len(x), np.float32)
    least = np.full(len(x), 1e30, np.float32)
    for i in range(len(targets)):
        for offset in offsets:
            least[targets[i] + offset] = min(least[targets[i] + offset], costs[i])
    for i in range(len(targets)):
        for offset in offsets:
            pixel = targets[i] + offset
            share = np.exp(max(least[pixel] - costs[i], -30))
            weight[pixel] += share
            for c in range(x.shape[1]):
                total[pixel, c] += share * x[sources[i] + offset, c]
    for pixel in range(len(x)):
        for c in range(x.shape[1]):
            total[pixel, c] = total[pixel, c] / weight[pixel] if weight[pixel] else x[pixel, c]
    return total
