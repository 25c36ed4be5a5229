"""A tensor as a stack of matrices, as they are or in the Fourier domain of the t-SVD."""

from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array


@dataclass(frozen=True)
class Stack:
    """The matrices span the axes `plane`; tubes run along all the others."""

    shape: tuple[int, ...]
    plane: tuple[int, ...]
    fourier: bool

    @property
    def tubes(self) -> tuple[int, ...]:
        """Longest last: that is the axis on which a real transform saves half the slices."""
        others = (axis for axis in range(len(self.shape)) if axis not in self.plane)
        return tuple(sorted(others, key=self.shape.__getitem__))

    def split(self, tensor: Array) -> Array:
        """A new array with the tubes' axes first, then the plane's short side and its long one."""
        stack = np.ascontiguousarray(tensor.transpose(self._order))
        if self._transforms:
            return np.fft.rfftn(stack, axes=range(len(self.tubes)), norm="ortho")
        return stack.copy() if np.may_share_memory(stack, tensor) else stack

    def join(self, stack: Array, out: Array) -> None:
        if self._transforms:
            sides = [self.shape[axis] for axis in self.tubes]
            stack = np.fft.irfftn(stack, sides, range(len(sides)), norm="ortho")
        out.transpose(self._order)[...] = stack

    def is_real(self, index: tuple[int, ...]) -> bool:
        """Whether the slice at this frequency is its own conjugate."""
        return all(2 * k % self.shape[axis] == 0 for k, axis in zip(index, self.tubes, strict=True))

    @property
    def _order(self) -> tuple[int, ...]:
        return (*self.tubes, *sorted(self.plane, key=self.shape.__getitem__))

    @property
    def _transforms(self) -> bool:
        return self.fourier and bool(self.tubes)
