"""The Gaussian-mixture patch prior: each patch goes to the Gaussian that makes it likeliest.

The Gaussians (classes) pool patches from the whole image, so they can be learnt from a poor start.
"""

import numpy as np

from tcinpaint.imaging.penalties import batch_count
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.patches import PatchExtractor
from tcinpaint.methods.local.priors.groups import Batch, PatchGroups, invert, noise_shape, whiten

_FEATURES = 40  # principal components that patches are classified on
_SAMPLE = 1000  # patches for each class to learn from, at most
_INTACT = 250  # intact patches for each class that join the damaged ones, at most
_MIRROR = 0.4  # an edge turned half round is as likely an edge: this share of twice the evidence


class GaussianMixture:
    def __init__(
        self, extractor: PatchExtractor, strides: tuple[int, ...], count: int = 24
    ) -> None:
        self.extractor, self.strides, self.count = extractor, strides, count
        self.noise = noise_shape(extractor)
        self.covariances: Array | None = None
        self.basis: Array = np.empty((0, 0))

    def penalties(self, iteration: int, ridge: float) -> list[PatchGroups]:
        extractor, workers = self.extractor, self.extractor.image.workers
        lattice = extractor.lattice(self.strides, iteration)
        touched = extractor.lost(lattice) > 0
        damaged, intact = lattice[touched], thinned(lattice[~touched], _INTACT * self.count)
        origins = np.concatenate([damaged, intact])
        chosen = thinned(np.arange(len(origins)), _SAMPLE * self.count)
        if self.covariances is None:
            self._learn(origins[chosen], self._first_labels(origins[chosen]), ridge)
        if iteration % 4 == 0:
            self._find_basis(thinned(origins, 4000), ridge)
        labels = self._classify(origins)
        names = self._learn(origins[chosen], labels[chosen], ridge)
        assert self.covariances is not None
        precisions = np.empty_like(self.covariances)
        workers.map(
            lambda covariance, out: invert(covariance.copy(), extractor.image.channels, out),
            self.covariances,
            precisions,
        )
        # A class that the sample missed is dropped, and its few patches join the next.
        labels = np.searchsorted(names, labels[: len(damaged)]).clip(max=len(names) - 1)
        batches = []
        for part in np.array_split(np.arange(len(damaged)), batch_count(len(damaged), 2000)):
            order = part[np.argsort(labels[part].astype(np.int16), kind="stable")]
            bounds = np.searchsorted(labels[order], np.arange(len(names) + 1))
            batches.append(Batch(extractor.slices(damaged[order]), bounds, precisions))
        return [PatchGroups(extractor, batches)]

    def _first_labels(self, origins: Array) -> Array:
        """Three levels of contrast, each split by the direction of the patch's edges."""
        extractor = self.extractor
        patches = extractor.patches(origins)
        energy = np.einsum("ij,ij->i", patches, patches)
        level = np.searchsorted(np.quantile(energy, [0.5, 0.8]), energy)
        directions = max(1, min(self.count, len(origins) // 150) // 3)
        grey = patches.reshape(-1, extractor.image.channels) @ np.ones(
            extractor.image.channels, "f4"
        )
        grey = grey.reshape(len(origins), -1, *(1, *extractor.shape)[-2:])
        down = np.diff(grey, axis=2)[..., 1:]
        across = np.diff(grey, axis=3)[:, :, 1:]
        both = (1, 2, 3)
        angle = np.arctan2(2 * (across * down).sum(both), (across**2 - down**2).sum(both))
        return ((angle / np.pi + 1) / 2 * directions).astype(int) % directions * 3 + level

    def _learn(self, origins: Array, labels: Array, ridge: float) -> Array:
        extractor = self.extractor
        mirrored = np.arange(extractor.size).reshape(extractor.pixels, -1)[::-1].reshape(-1)

        def covariance(label: int) -> Array:
            members = origins[labels == label]
            trust = 1 - 0.9 * extractor.lost(members) / extractor.pixels
            patches = extractor.patches(members)
            patches *= np.sqrt(trust / trust.sum()).astype(np.float32)[:, None]
            moments = patches.T @ patches
            moments += _MIRROR * (moments[mirrored][:, mirrored] - moments)
            return moments + np.float32(ridge) * self.noise

        names = np.unique(labels)
        self.covariances = np.array(extractor.image.workers.map(covariance, names))
        return names

    def _find_basis(self, origins: Array, ridge: float) -> None:
        patches = self.extractor.patches(origins)
        patches /= np.sqrt(np.square(patches).sum(1, keepdims=True) + ridge * self.extractor.size)
        self.basis = np.linalg.eigh(patches.T @ patches)[1][:, -_FEATURES:].copy()

    def _classify(self, origins: Array) -> Array:
        """By likelihood, with all that lies outside the basis taken as white."""
        assert self.covariances is not None
        size, features = self.basis.shape
        inner = self.basis.T @ self.covariances @ self.basis
        outer = np.trace(self.covariances, axis1=1, axis2=2) - np.trace(inner, axis1=1, axis2=2)
        floors = np.maximum(outer / (size - features), 1e-12) if size > features else 1 + 0 * outer
        factors = np.array([whiten(covariance) for covariance in inner])
        log_dets = -2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(1)
        log_dets += (size - features) * np.log(floors)
        stacked = factors.reshape(-1, features).T.copy()

        def likeliest(part: Array) -> Array:
            patches = self.extractor.patches(part)
            inside = patches @ self.basis
            outside = np.einsum("ij,ij->i", patches, patches) - np.square(inside).sum(1)
            white = (inside @ stacked).reshape(len(part), -1, features)
            cost = np.einsum("ijk,ijk->ij", white, white) + outside[:, None] / floors + log_dets
            return cost.argmin(1)

        parts = np.array_split(origins, len(origins) // 512 + 1)
        return np.concatenate(self.extractor.image.workers.map(likeliest, parts))


def thinned(items: Array, most: int) -> Array:
    """At most `most` of the items, evenly spread."""
    return items if len(items) <= most else items[np.arange(most) * len(items) // most]
