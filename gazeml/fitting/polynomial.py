"""Fit a ridge polynomial to each screen axis."""

from collections.abc import Sequence

import numpy as np

from gazeml.fitting.kernels import to_basis
from gazeml.fitting.ridge import Blocks, polynomial_features, polynomial_terms, trust
from gazeml.fitting.rows import Rows
from gazeml.runtime.basis import Basis

#: Penalties to choose from, per row.
ALPHAS = tuple(np.logspace(-7, 0, 15))


def fit_polynomial(
    rows: Rows, degree: int, alphas: Sequence[float], robust: bool
) -> tuple[list[Basis], list[float]]:
    """The fit to all rows, then one without each block; and the penalty chosen for u and v."""
    terms = polynomial_terms(range(rows.x.shape[1]), degree)
    features, degrees = polynomial_features(terms, rows.x)
    n, worth = len(features), rows.worth

    def penalties(alpha: float) -> np.ndarray:
        # Only curvature is shrunk in earnest. A shrunken slope would pull gaze to the middle.
        return np.choose(np.minimum(degrees, 2), [1e-12, min(alpha, 1e-3) / 10, alpha])

    weights = trust(features, rows.uv, n * penalties(1e-3)) if robust else np.ones(n)
    axes = [Blocks(features, y, weights / n, rows) for y in rows.uv.T]
    chosen = [min(alphas, key=lambda a: axis.held_out_error(penalties(a))) for axis in axes]
    fits = [(axis, penalties(alpha)) for axis, alpha in zip(axes, chosen, strict=True)]
    errors = rows.uv - features @ np.transpose([axis.mean(p) for axis, p in fits])
    noise = np.average(errors**2, weights=weights, axis=0) + 1e-12

    bases = []
    for without in (None, *range(rows.folds.max() + 1)):
        means = [axis.mean(p, without)[None] for axis, p in fits]
        covariances = [
            a.covariance(p, without) * s / worth for (a, p), s in zip(fits, noise, strict=True)
        ]
        bases.append(to_basis(terms, None, np.zeros(2), means, covariances))
    return bases, chosen
