"""Fit a GP with a linear trend to each screen axis.

gpytorch finds the length scales on a few hundred rows. Marginal likelihood takes neighbouring rows
as independent and so overfits; a common stretch of the lengths and the noise are therefore chosen
on held-out blocks, with the GP conditioned on all rows.
"""

from dataclasses import dataclass

import gpytorch
import numpy as np
import torch
from linear_operator import to_linear_operator
from scipy.optimize import minimize
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from gazeml.fitting.kernels import Inducing, make_kernel, to_basis
from gazeml.fitting.ridge import Blocks, polynomial_features, polynomial_terms, trust
from gazeml.fitting.robust import robust_weights
from gazeml.fitting.rows import Rows, spread_out
from gazeml.runtime.basis import Basis
from gazeml.schema import Floats, Indices

#: The prior variance of the trend's coefficients, with inputs and targets standardised.
TREND_VARIANCE = 1.0
_STRETCHES = (1.0, 2.0)
_NOISE_FACTORS = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


@dataclass(frozen=True)
class Settings:
    """See `GPGaze`."""

    kernel: str
    length_scale: float
    n_inducing: int
    n_search: int
    robust: bool


@dataclass(frozen=True)
class Hyperparameters:
    """Of one axis, with its targets standardised."""

    lengths: Floats
    variance: float
    noise: float


class ExactModel(gpytorch.models.ExactGP):
    """Both axes as a batch of exact GPs, with log-normal priors on the hyperparameters."""

    def __init__(self, x: Tensor, y: Tensor, settings: Settings) -> None:
        batch, priors = torch.Size([len(y)]), gpytorch.priors
        positive = gpytorch.constraints.Positive
        likelihood = gpytorch.likelihoods.GaussianLikelihood(
            batch_shape=batch,
            noise_constraint=gpytorch.constraints.GreaterThan(1e-6, torch.exp, torch.log),
        )
        super().__init__(x, y, likelihood)
        lengths = np.full((len(y), x.shape[1]), settings.length_scale)
        self.kernel = gpytorch.kernels.ScaleKernel(
            make_kernel(settings.kernel, lengths),
            batch_shape=batch,
            outputscale_constraint=positive(torch.exp, torch.log),
        )
        self.double()
        self.kernel.outputscale, self.likelihood.noise = 0.3, 0.003
        length_prior = priors.NormalPrior(np.log(settings.length_scale), 1.0)
        self.kernel.base_kernel.register_prior("length", length_prior, "raw_lengthscale")
        self.kernel.register_prior("scale", priors.NormalPrior(np.log(0.3), 1.5), "raw_outputscale")

    def forward(self, x: Tensor) -> gpytorch.distributions.MultivariateNormal:
        covariance = self.kernel(x).to_dense() + TREND_VARIANCE * (1 + x @ x.mT)
        mean = covariance.new_zeros(covariance.shape[:-1])
        return gpytorch.distributions.MultivariateNormal(mean, to_linear_operator(covariance))


def find_hyperparameters(x: Floats, y: Floats, settings: Settings) -> list[Hyperparameters]:
    """Maximise the marginal likelihood of `y` (n, axes), times the priors."""
    model = ExactModel(torch.tensor(x), torch.tensor(y.T), settings)
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    parameters = list(model.parameters())

    def loss(values: Floats) -> tuple[float, Floats]:
        vector_to_parameters(torch.tensor(values), parameters)
        value = -evidence(model(*model.train_inputs), model.train_targets).sum() * len(x)
        return value.item(), parameters_to_vector(torch.autograd.grad(value, parameters)).numpy()

    start = parameters_to_vector(parameters).detach().numpy()
    bounds = np.column_stack([start - 8, start + 6])
    bounds[2:, 0] = start[2:] - 4
    # Left to itself, gpytorch turns to random approximations above 800 rows.
    with gpytorch.settings.fast_computations(False, False, False):
        best = minimize(loss, start, jac=True, bounds=bounds, options={"maxfun": 25, "ftol": 1e-4})
    vector_to_parameters(torch.tensor(best.x), parameters)
    found = (model.kernel.base_kernel.lengthscale, model.kernel.outputscale, model.likelihood.noise)
    lengths, variances, noises = (value.detach().numpy() for value in found)
    return [
        Hyperparameters(length[0], float(variance), float(noise[0]))
        for length, variance, noise in zip(lengths, variances, noises, strict=True)
    ]


class Axis:
    """The GP of one axis in weight space, conditioned on all rows."""

    def __init__(
        self, rows: Rows, y: Floats, weights: Floats, found: Hyperparameters, settings: Settings
    ) -> None:
        self.found, self.y = found, y
        exact = len(y) <= settings.n_inducing
        order = np.sort(np.argsort(-weights)[: max((weights > 0.2).sum(), settings.n_inducing)])
        self.inducing = Inducing(
            settings.kernel, found.lengths, rows.x if exact else rows.x[order], settings.n_inducing
        )
        self.features = np.column_stack(
            [np.ones(len(y)), rows.x, self.inducing.features(rows.x), rows.passing]
        )
        self.kept = self.features.shape[1] - rows.passing.shape[1]
        self.precision = np.full(self.features.shape[1], 1 / found.variance)
        self.precision[: 1 + rows.x.shape[1]] = 1 / TREND_VARIANCE
        self.precision[self.kept :] = 1 / (2 * found.noise)
        self.noise = found.noise
        self.weigh(rows, weights)

    def weigh(self, rows: Rows, weights: Floats) -> None:
        """Count each row by its weight."""
        self.blocks = Blocks(self.features, self.y, weights, rows)

    def choose_noise(self, noises: Floats) -> float:
        """Take the noise with the least held-out error, and return that error."""
        errors = [self.blocks.held_out_error(noise * self.precision) for noise in noises]
        self.noise = noises[np.argmin(errors)]
        return min(errors)

    def posterior(self, without: int | None = None) -> tuple[Floats, Floats]:
        """The mean and covariance of the weights."""
        penalties = self.noise * self.precision
        mean, covariance = (
            self.blocks.mean(penalties, without),
            self.blocks.covariance(penalties, without),
        )
        return mean[: self.kept], self.noise * covariance[: self.kept, : self.kept]

    def errors(self) -> Floats:
        """On the rows that it was fitted to."""
        return self.y - self.features @ self.blocks.mean(self.noise * self.precision)


def export(
    axes: list[Axis], terms: Indices, middle: Floats, scale: float, without: int | None
) -> Basis:
    """The runtime's arrays, in pixels."""
    means, covariances = zip(*(axis.posterior(without) for axis in axes), strict=True)
    weights = np.array(means)[:, None] * scale
    weights[:, 0, 0] += middle
    variances = np.array([axis.found.variance for axis in axes]) * scale**2
    inducing = [axis.inducing for axis in axes]
    return to_basis(terms, inducing, variances, list(weights), [c * scale**2 for c in covariances])


def fit_gp(rows: Rows, settings: Settings) -> list[Basis]:
    """The fit to all rows, then one without each block."""
    middle, scale = rows.uv.mean(axis=0), float(np.sqrt(rows.uv.var(axis=0).mean()))
    y, n, inputs = (rows.uv - middle) / scale, len(rows.x), range(rows.x.shape[1])
    weights = np.ones(n)
    if settings.robust:  # a stiff model, which cannot bend to the outliers, finds them
        features, degrees = polynomial_features(polynomial_terms(inputs, 2), rows.x)
        weights = trust(features, y, np.where(degrees > 1, 1e-3 * n + 1, 1e-5 * n))
    good = np.flatnonzero(weights > 0.25)
    few = good[spread_out(len(good), settings.n_search)]

    axes = []
    for axis, found in enumerate(find_hyperparameters(rows.x[few], y[few], settings)):
        noises = found.noise * np.array(_NOISE_FACTORS) * n / len(few)
        candidates = [
            Axis(
                rows,
                y[:, axis],
                weights,
                Hyperparameters(found.lengths * stretch, found.variance, found.noise),
                settings,
            )
            for stretch in _STRETCHES
        ]
        axes.append(min(candidates, key=lambda candidate: candidate.choose_noise(noises)))
    for _ in range(2 if settings.robust else 0):
        weights = robust_weights(np.sum([axis.errors() ** 2 for axis in axes], axis=0))
        for fitted in axes:
            fitted.weigh(rows, weights)
    terms = polynomial_terms(inputs, 1)
    return [
        export(axes, terms, middle, scale, without)
        for without in (None, *range(rows.folds.max() + 1))
    ]
