"""Maximum likelihood for a covariance that is partly linear, Σ = Σ_j σ_j Ω_j(γ): the PLC algorithm."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from .. import monitor
from .covariance import Regression

Terms = Callable[[np.ndarray], list[np.ndarray]]

_JITTER = 1e-9  # of the total variance, so that a smooth correlation with no nugget can still be factored


def combined(variances: np.ndarray, terms: Sequence[np.ndarray]) -> np.ndarray:
    """Return the covariance matrix Σ_j σ_j Ω_j, with a little added to its diagonal."""
    covariance = sum(variance * term for variance, term in zip(variances, terms, strict=True))
    return np.asarray(covariance + _JITTER * variances.sum() * np.eye(len(terms[0])))


class _Profile:
    """The likelihood of γ, with β and σ at their best. It starts each call from the last call's σ."""

    def __init__(self, terms: Terms, x: np.ndarray, z: np.ndarray, restricted: bool) -> None:
        self.terms = terms
        self.x = x
        self.z = z
        self.restricted = restricted
        self.variances: np.ndarray | None = None

    def _weights(self, regression: Regression) -> tuple[np.ndarray, np.ndarray]:
        """Return Σ⁻¹ (less its part along the design, for REML) and Σ⁻¹e."""
        inverse = linalg.lapack.dtrtri(regression.factor, lower=1)[0]
        along = regression.basis.T @ inverse
        return inverse.T @ inverse - self.restricted * along.T @ along, regression.residuals @ inverse

    def settle(self, terms: list[np.ndarray], rounds: int = 100) -> tuple[np.ndarray, Regression]:
        """Alternate generalised least squares for β with the linear system Pσ = q, keeping σ ≥ 0."""
        variances = self.variances
        if variances is None:
            variances = np.full(len(terms), self.z.var() / len(terms))
        regression = Regression.of(combined(variances, terms), self.x, self.z)
        for _ in range(rounds):
            precision, weighted = self._weights(regression)
            products = [precision, *(precision @ term for term in terms[1:])]  # the first term is the nugget's I
            p = np.array([[np.einsum("ij,ji", a, b) for b in products] for a in products])
            q = np.array([weighted @ term @ weighted for term in terms])
            root = np.linalg.cholesky(p + 1e-12 * np.diag(p.diagonal()) + 1e-300 * np.eye(len(p)))
            step = optimize.nnls(root.T, np.linalg.solve(root, q))[0] - variances
            if step @ p @ step < 1e-10:
                break
            for share in 0.5 ** np.arange(20):
                trial = Regression.of(combined(variances + share * step, terms), self.x, self.z)
                if trial.loglik(self.restricted) >= regression.loglik(self.restricted):
                    variances = variances + share * step
                    regression = trial
                    break
            else:
                break
        return variances, regression

    def cost(self, gamma: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the negative log-likelihood at γ and its gradient, and keep the best σ for the next call."""
        self.variances, regression = self.settle(self.terms(gamma))
        precision, weighted = self._weights(regression)
        gradient = []
        for step in 1e-5 * np.eye(gamma.size):
            above = combined(self.variances, self.terms(gamma + step))
            below = combined(self.variances, self.terms(gamma - step))
            change = above - below
            gradient.append((np.einsum("ij,ij", precision, change) - weighted @ change @ weighted) / 4e-5)
        return -regression.loglik(self.restricted), np.array(gradient)


class PlcEstimate(NamedTuple):
    variances: np.ndarray  # σ
    gamma: np.ndarray
    converged: bool


def maximise(
    terms: Terms,
    x: np.ndarray,
    z: np.ndarray,
    starts: Sequence[np.ndarray],
    bounds: Sequence[tuple[float, float]],
    restricted: bool,
) -> PlcEstimate:
    """Maximise the likelihood over σ and γ. γ takes quasi-Newton steps from the best of `starts`."""
    profile = _Profile(terms, x, z, restricted)
    logliks = []
    for index, start in enumerate(starts):
        monitor.report(0.3 * index / len(starts))
        _, regression = profile.settle(terms(start), rounds=2)
        logliks.append(regression.loglik(restricted))
    steps = iter(range(1, 10_000))
    found = optimize.minimize(
        profile.cost,
        starts[int(np.argmax(logliks))],
        jac=True,
        bounds=bounds,
        callback=lambda _: monitor.report(1 - 0.7 * 0.8 ** next(steps)),
        options={"ftol": 1e-12, "gtol": 1e-5, "maxiter": 200},
    )
    low, high = np.transpose(bounds)
    slope = np.abs(np.clip(found.x - found.jac, low, high) - found.x).max()
    variances, _ = profile.settle(terms(found.x))
    return PlcEstimate(variances, found.x, bool(slope < 0.02))
