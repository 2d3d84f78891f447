"""The robust loss: a Cauchy loss on the length of each row's error."""

import numpy as np

from gazeml.schema import Floats

#: A row has half weight at this many times the median error.
HALF_WEIGHT = 2.5


def robust_weights(squared_errors: Floats, floor: float = 1e-12) -> Floats:
    """Weights between 0 and 1, which all but ignore blink edges and stray glances."""
    return 1 / (1 + squared_errors / (HALF_WEIGHT**2 * max(np.median(squared_errors), floor)))
