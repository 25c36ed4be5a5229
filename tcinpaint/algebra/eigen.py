"""Hermitian eigenproblems in the precision that they are given in.

NumPy solves them all in double precision, which takes over three times as long. SciPy does not,
but takes longer to import than a small solve lasts, and brings a second BLAS. So the
single-precision routines are called in the LAPACK of NumPy's own wheels, where there is one.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from tcinpaint.layout import Array

_ROUTINES = {"f": "scipy_LAPACKE_ssyevd64_", "F": "scipy_LAPACKE_cheevd64_"}
_COLUMN_MAJOR = 102


def eigh(matrix: Array) -> tuple[Array, Array]:
    """As `numpy.linalg.eigh`: rising eigenvalues, and their vectors as columns."""
    if (routine := _routine(matrix.dtype.char)) is not None:
        side = len(matrix)
        # Column-major, a Hermitian matrix is its own conjugate.
        vectors, values = np.conjugate(matrix, order="C").T, np.empty(side, np.float32)
        buffers = vectors.ctypes.data, side, values.ctypes.data
        if routine(_COLUMN_MAJOR, b"V", b"L", side, *buffers) == 0:
            return values, vectors
    return np.linalg.eigh(matrix)


@cache
def _routine(code: str) -> Any:
    try:
        routine = getattr(ctypes.CDLL(np.linalg._umath_linalg.__file__), _ROUTINES[code])
    except (AttributeError, KeyError, OSError):
        return None
    size, letter, address = ctypes.c_int64, ctypes.c_char, ctypes.c_void_p
    routine.argtypes = ctypes.c_int, letter, letter, size, address, size, address
    routine.restype = size
    return routine
