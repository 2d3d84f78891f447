"""Robust Bayesian linear regression, with its penalty chosen on held-out blocks."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from gazeml.fitting.robust import robust_weights
from gazeml.fitting.rows import Rows
from gazeml.schema import Floats, Indices


def polynomial_terms(inputs: Sequence[int], degree: int) -> Indices:
    """The monomials of some inputs up to `degree`, each as an earlier one times an input."""
    monomials = [m for d in range(degree + 1) for m in combinations_with_replacement(inputs, d)]
    place = {monomial: index for index, monomial in enumerate(monomials)}
    return np.array([(0, 0), *((place[m[:-1]], m[-1]) for m in monomials[1:])], dtype=np.intp)


def polynomial_features(terms: Indices, x: Floats) -> tuple[Floats, Indices]:
    """The terms at `x`, (n, terms), and the degree of each."""
    features, degrees = np.ones((len(terms), len(x))), np.zeros(len(terms), np.intp)
    for index, (earlier, factor) in enumerate(terms[1:], start=1):
        features[index], degrees[index] = features[earlier] * x[:, factor], degrees[earlier] + 1
    return features.T, degrees


def trust(features: Floats, y: Floats, penalties: Floats, iterations: int = 8) -> Floats:
    """Robust weights for the rows, by reweighted ridge regression of `y` (n, outputs)."""
    weights = np.ones(len(y))
    for _ in range(iterations):
        weights = robust_weights(
            np.sum((y - features @ ridge(features, y, weights, penalties)) ** 2, axis=1)
        )
    return weights


def ridge(features: Floats, y: Floats, weights: Floats, penalties: Floats | float) -> Floats:
    """The coefficients of weighted ridge regression."""
    weighted = features.T * weights
    hessian = weighted @ features + penalties * np.eye(features.shape[1])
    return np.asarray(np.linalg.solve(hessian, weighted @ y), float)


class Blocks:
    """One output's normal equations, kept by block so that any block can be left out."""

    def __init__(self, features: Floats, y: Floats, weights: Floats, rows: Rows) -> None:
        members = [rows.folds == fold for fold in range(rows.folds.max() + 1)]
        self.parts = [(features[m], y[m], weights[m]) for m in members]
        self.hessians = np.array([(f.T * w) @ f for f, _, w in self.parts])
        self.gradients = np.array([f.T @ (w * y) for f, y, w in self.parts])
        self._hessian, self._gradient = self.hessians.sum(0), self.gradients.sum(0)

    def _factor(self, penalties: Floats, without: int | None) -> tuple[tuple[Floats, bool], Floats]:
        hessian, gradient = self._hessian.copy(), self._gradient
        if without is not None:
            hessian -= self.hessians[without]
            gradient = gradient - self.gradients[without]
        hessian.flat[:: len(hessian) + 1] += penalties + 1e-13 * self._hessian.diagonal()
        return cho_factor(hessian.T, overwrite_a=True, check_finite=False), gradient

    def mean(self, penalties: Floats, without: int | None = None) -> Floats:
        """The coefficients."""
        return cho_solve(*self._factor(penalties, without), check_finite=False)

    def covariance(self, penalties: Floats, without: int | None = None) -> Floats:
        """Their covariance, for noise of unit variance at a weight of one."""
        return cho_solve(self._factor(penalties, without)[0], np.eye(len(penalties)))

    def held_out_error(self, penalties: Floats) -> float:
        """The weighted sum of absolute errors, each block predicted from the others."""
        return sum(
            w @ np.abs(y - f @ self.mean(penalties, fold))
            for fold, (f, y, w) in enumerate(self.parts)
        )
