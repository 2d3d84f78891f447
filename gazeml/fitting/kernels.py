"""gpytorch kernels, and the finite basis that inducing points make of one."""

import gpytorch
import numpy as np
import torch
from scipy.linalg.lapack import dpstrf
from torch import Tensor

from gazeml.fitting.rows import spread_out
from gazeml.runtime.basis import KERNELS, Basis
from gazeml.schema import Floats, Indices

#: Added to the kernel's diagonal at the inducing points, as a share of its variance.
JITTER = 1e-8


class PaperKernel(gpytorch.kernels.Kernel):
    """exp(-sum(|x - x'| / length) / 2), as printed in equation 22 of Browatzki et al. (2014)."""

    has_lengthscale = True

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: object) -> Tensor:
        x1, x2 = x1 / self.lengthscale, x2 / self.lengthscale
        distance = (x1 - x2).abs().sum(-1) if diag else torch.cdist(x1, x2, p=1)
        return torch.exp(-0.5 * distance)


def make_kernel(name: str, lengths: Floats | Tensor) -> gpytorch.kernels.Kernel:
    """An ARD kernel of unit variance. Leading dimensions of `lengths` make a batch."""
    lengths = torch.as_tensor(lengths)
    kind = (gpytorch.kernels.RBFKernel, gpytorch.kernels.MaternKernel, PaperKernel)
    kernel = kind[KERNELS.index(name)](
        ard_num_dims=lengths.shape[-1],
        batch_shape=lengths.shape[:-1],
        lengthscale_constraint=gpytorch.constraints.Positive(torch.exp, torch.log),
    ).double()
    kernel.lengthscale = lengths.unsqueeze(-2)
    return kernel


@torch.no_grad()
def gram(kernel: gpytorch.kernels.Kernel, a: Floats, b: Floats) -> Floats:
    """The kernel between the rows of `a` and of `b`."""
    return kernel.forward(torch.tensor(a), torch.tensor(b)).numpy()


class Inducing:
    """A GP of unit variance as features whose weights have independent unit priors.

    The inducing points are the candidates that a pivoted Cholesky factorisation takes first: each
    is the one that those before it explain least. With no more candidates than `count`, all are
    taken, and the GP is exact at them.
    """

    def __init__(self, name: str, lengths: Floats, candidates: Floats, count: int) -> None:
        self.name, self.lengths, self.kernel = name, lengths, make_kernel(name, lengths)
        candidates = candidates[spread_out(len(candidates), max(3 * count, 300))]
        full = gram(self.kernel, candidates, candidates) + JITTER * np.eye(len(candidates))
        order = dpstrf(full, lower=1, tol=0.0)[1][:count] - 1
        self.points = candidates[order]
        root = torch.linalg.cholesky(torch.tensor(full[np.ix_(order, order)]))
        identity = torch.eye(len(order), dtype=root.dtype)
        self.whitening = torch.linalg.solve_triangular(root, identity, upper=False).numpy()

    def features(self, x: Floats) -> Floats:
        """(n, count)."""
        return gram(self.kernel, x, self.points) @ self.whitening.T


def to_basis(
    terms: Indices,
    inducing: list[Inducing] | None,
    variances: Floats,
    weights: list[Floats],
    covariances: list[Floats],
) -> Basis:
    """Posteriors over the weights of polynomial terms and `Inducing` features, for the runtime.

    Each function has (means, features) weights and one covariance. The kernel's `variances` count
    in full away from the inducing points, as in the projected-process approximation.
    """
    matrices, signs = [], []
    for which, (mean, covariance) in enumerate(zip(weights, covariances, strict=True)):
        whitening, explained = np.eye(len(covariance)), np.zeros(len(covariance))
        if inducing:
            whitening[len(terms) :, len(terms) :] = inducing[which].whitening
            explained[len(terms) :] = variances[which]
        values, vectors = np.linalg.eigh(covariance - np.diag(explained))
        matrices.append(np.vstack([mean, (vectors * np.sqrt(np.abs(values))).T]) @ whitening)
        signs.append(np.sign(values))
    if inducing:
        kernel, scales = (
            KERNELS.index(inducing[0].name),
            np.array([1 / i.lengths for i in inducing]),
        )
        centres = np.array([(i.points / i.lengths).T for i in inducing], order="C")
    else:
        kernel, scales, centres = 0, np.empty((len(signs), 0)), np.empty((len(signs), 0, 0))
    return Basis(terms, kernel, scales, centres, np.array(matrices), np.array(signs), variances)


class BasisModule(torch.nn.Module):
    """One function of a `Basis` in torch and gpytorch: the twin of the compiled runtime."""

    def __init__(self, basis: Basis, which: int) -> None:
        super().__init__()
        self.terms, self.prior = basis.terms.tolist(), float(basis.prior[which])
        scales = basis.scales[which]
        self.kernel = make_kernel(KERNELS[basis.kernel], 1 / scales) if len(scales) else None
        self.register_buffer("points", torch.tensor(basis.centres[which].T / scales))
        self.register_buffer("matrix", torch.tensor(basis.matrix[which]))
        self.register_buffer("signs", torch.tensor(basis.signs[which]))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The means (n, means) and the variance (n,) at `x` (n, inputs)."""
        columns = [torch.ones_like(x[:, 0])]
        for earlier, factor in self.terms[1:]:
            columns.append(columns[earlier] * x[:, factor])
        features = torch.stack(columns, dim=1)
        if self.kernel is not None:
            bumps = self.kernel(self.points, x[:, : self.points.shape[1]]).to_dense()
            features = torch.cat([features, bumps.T], dim=1)
        means, roots = (features @ self.matrix.T).tensor_split([-len(self.signs)], dim=1)
        return means, self.prior + roots.square() @ self.signs
