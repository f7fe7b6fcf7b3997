"""Names for numpy's arrays, and arithmetic that several modules need."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]

_MAD_TO_SIGMA = 1.4826


def share(part: ArrayLike, whole: ArrayLike) -> Floats:
    """Divide, with 0 where the whole is 0."""
    part, whole = np.broadcast_arrays(part, whole)
    return np.asarray(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0))


def robust_sigma(values: Floats) -> float:
    """Estimate a standard deviation in a way that a few wild values do not move."""
    return _MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values))))
