"""The hybrid's correction: a GP on each eye's angles, fitted together with the geometry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gazeml.fitting.geometry import covariance_root
from gazeml.fitting.kernels import Inducing, to_basis
from gazeml.fitting.module import correction_inputs
from gazeml.fitting.ridge import polynomial_features, polynomial_terms
from gazeml.fitting.rows import Rows
from gazeml.fitting.solver import Problem, Solution, solve
from gazeml.runtime.basis import Basis
from gazeml.runtime.rays import PER_EYE, PER_SCREEN

# Gravity and the neck shift a headset as the head turns, so the GP has a quadratic trend in the
# turn. At a turn of 25°, each term is expected to be worth about 1.5°.
_TERMS = polynomial_terms([5, 6, 7], 2)
_DEGREES = polynomial_features(_TERMS, np.zeros((1, 8)))[1][1:]
_TREND = np.radians(1.5) / np.radians(25.0) ** _DEGREES
_OUTLIER = 5.0  # typical errors
_CHARGE = 0.3  # for each effective parameter and independent observation, as a share of the error


class Correction:
    """A basis for each eye, and the strength of the GP that it spans, in radians."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        kernel: str,
        lengths: Sequence[float],
        count: int,
    ) -> None:
        inputs = correction_inputs(problem.x[:, 0]).numpy()[..., : len(lengths)]
        squares = solution.errors.square().sum(0)
        good = ((problem.weights > 0) & (squares < _OUTLIER**2 * problem.typical(solution.errors)))[
            0
        ].numpy()
        good = np.where(good.sum(1, keepdims=True) >= count, good, True)
        self.inducing = [
            Inducing(kernel, np.array(lengths), own[kept], count)
            for own, kept in zip(inputs, good, strict=True)
        ]
        features = [basis.features(own) for basis, own in zip(self.inducing, inputs, strict=True)]
        self.features = torch.tensor(np.array(features))
        self.strength = 0.0

    def to_basis(self, unknowns: Tensor, information: Tensor) -> Basis:
        """One fit as the runtime's arrays. Both angles of an eye share a variance."""
        eyes, _, bumps = self.features.shape
        scales = np.concatenate([_TREND, np.ones(bumps)])
        prior = torch.tensor(np.repeat([1.0, self.strength**-2], [len(_TREND), bumps])).diag()
        m, first = len(scales), len(unknowns) - eyes * 2 * len(scales)
        blocks = information[first:, first:].reshape(m, eyes, 2, m, eyes, 2)
        precisions = torch.einsum("ieajea->eij", blocks) / 2 + prior
        # The geometry has the constant term, so here its weight is zero.
        roots = [np.pad(covariance_root(own).numpy() * scales, (1, 0)) for own in precisions]
        weights = unknowns[first:].reshape(m, eyes, 2).permute(1, 2, 0).numpy() * scales
        means = list(np.pad(weights, ((0, 0), (0, 0), (1, 0))))
        variances = np.full(eyes, self.strength**2)
        return to_basis(_TERMS, self.inducing, variances, means, [r.T @ r for r in roots])


def _with_trend(problem: Problem, solution: Solution) -> tuple[Problem, Solution]:
    inputs = correction_inputs(problem.x[:, 0]).numpy()
    features = np.array([polynomial_features(_TERMS, own)[0][:, 1:] for own in inputs])
    problem = problem.extended(torch.tensor(features * _TREND), 1.0)
    return problem, replace(solution, unknowns=problem.pad(solution.unknowns))


def _scores(
    rows: Rows,
    problem: Problem,
    solution: Solution,
    features: Tensor,
    geometry: Tensor,
    strengths: Sequence[float],
) -> list[float]:
    """The held-out error at each strength, with the model taken as linear about `solution`.

    Held-out blocks have calibration on both sides, and later data has not. So each effective
    parameter of the correction carries a small charge.
    """
    extended = problem.extended(features, 1.0)
    jacobian, typical = extended.with_features(geometry), problem.typical(solution.errors)
    precisions = problem.precisions(solution.errors, typical)
    blocks = [torch.tensor(np.flatnonzero(rows.folds == fold)) for fold in np.unique(rows.folds)]
    pieces = [(jacobian[..., i], solution.errors[..., i], precisions[..., i]) for i in blocks]
    equations = zip(*(extended.normal_equations(*piece) for piece in pieces), strict=True)
    others = [parts.sum(0) - parts for parts in map(torch.cat, equations)]
    first, limit = solution.unknowns.shape[1], _OUTLIER * typical.sqrt().item()

    scores = []
    for strength in strengths:
        extended = problem.extended(features, strength)
        hessian, gradient = extended.posterior(extended.pad(solution.unknowns), *others)
        root = torch.linalg.cholesky_ex(hessian)[0]
        steps = torch.cholesky_solve(gradient[..., None], root)[:, extended.columns, 0]
        total = 0.0
        for step, (own, errors, weights) in zip(steps, pieces, strict=True):
            moved = (step[:, None] @ own[0].flatten(2)).reshape(len(step), 2, -1).transpose(0, 1)
            seen = weights[0] > 0
            left = ((errors[:, 0] - moved) * seen).sum(1) / seen.sum(0)
            total += left.norm(dim=0).clamp(max=limit).sum().item()
        doubts = torch.cholesky_inverse(root[0, first:, first:]).diagonal() / strength**2
        scores.append(total / len(rows.x) * (1 + _CHARGE * (1 - doubts).sum().item() / rows.worth))
    return scores


def fit_correction(
    rows: Rows,
    problem: Problem,
    solution: Solution,
    candidates: Sequence[Correction],
    strengths: Sequence[float],
) -> tuple[Correction, Problem, Solution]:
    """Choose a basis and a strength on held-out blocks, then refit the geometry along with it."""
    problem, solution = _with_trend(problem, solution)
    geometry = problem.jacobian(solution.unknowns)[:, :, : PER_SCREEN + PER_EYE]
    scores = np.array(
        [_scores(rows, problem, solution, c.features, geometry, strengths) for c in candidates]
    )
    best, strength = np.unravel_index(np.nan_to_num(scores, nan=np.inf).argmin(), scores.shape)
    correction = candidates[best]
    correction.strength = strengths[strength]
    extended = problem.extended(correction.features, correction.strength)
    return correction, extended, solve(extended, extended.pad(solution.unknowns), 8, tolerance=0.2)
