"""Safeguarded Fisher scoring."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ... import monitor
from .. import stability
from .likelihood import Evaluation, Likelihood

# The search ends when UᵀK⁻¹U, the squared distance to the maximum in standard errors, is below this.
TOLERANCE = 1e-9
MAX_ITERATIONS = 400

_CLOSE_ENOUGH = 1e-2  # the same measure, for a search that can gain no more
_SURE_STEP = 1e-6  # the same measure, for a last step that needs no pass over the pixels to confirm it
# Standard errors shrink as a sample grows, so the limits on a large one's last step grow to match. The estimates
# then end within about 1e-6 of the maximum whatever the size.
_PIXELS_PER_LEEWAY = 250
_EDGE = 1e-3  # how near the edge of invertibility a step aims
_RIDGE = 1e-12
_LARGEST_ROOT = 1e3  # of a variance inflation, beyond which K counts as nearly singular
_LONGEST_STEP = 0.5  # in any one ARMA coefficient
_SECANTS = 8
_BRISK = 0.1  # while each step leaves less than this share of the distance, the information in hand is good enough


class Outcome(Enum):
    CONVERGED = auto()
    STALLED = auto()
    COLLAPSED = auto()  # the scale went to 0


class Maximum(NamedTuple):
    """Where a search ended, and how."""

    theta: np.ndarray
    at: Evaluation
    outcome: Outcome
    iterations: int
    on_boundary: bool


def damped_inverse(information: np.ndarray) -> np.ndarray:
    """Return the inverse K⁻¹ of the Fisher information, kept finite where K is singular."""
    root = _inverse_root(information, _RIDGE)
    return root @ root.T


def damped_solve(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Return the scoring step K⁻¹U without forming K⁻¹, whose huge entries would swamp the rest where K is singular."""
    root = _inverse_root(information, _RIDGE)
    return root @ (root.T @ score)


def _inverse_root(information: np.ndarray, damping: float) -> np.ndarray:
    """Return R with R Rᵀ = (K + `damping` diag K)⁻¹, where K is the information."""
    norms = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    scaled = information / norms / norms[:, None]
    # Cholesky's factor is far cheaper than eigenvectors, and as accurate unless K is nearly singular.
    factor, failed = lapack.dpotrf(scaled + damping * np.eye(len(norms)))
    if not failed:
        root = lapack.dtrtri(factor)[0]
        if np.abs(root).max() < _LARGEST_ROOT:
            return root / norms[:, None]
    values, vectors = np.linalg.eigh(scaled)
    return vectors / norms[:, None] / np.sqrt(np.maximum(values, 0) + damping)


def _corrected(information: np.ndarray, secants: deque[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Return the information K with BFGS corrections. Real clutter never follows the law exactly, so K alone crawls."""
    curvature = information
    for step, change in secants:
        predicted = curvature @ step
        expected, observed = step @ predicted, step @ change
        if 1e-4 * expected < observed < 1e8 * expected:
            curvature = curvature + change[:, None] * (change / observed) - predicted[:, None] * (predicted / expected)
    # On tied pixels K spans so many magnitudes that rounding can cost the corrected matrix its definiteness.
    norms = np.sqrt(np.maximum(curvature.diagonal(), 0))
    is_sound = norms.all() and (np.abs(curvature) <= 1.001 * np.outer(norms, norms)).all()
    return curvature if is_sound else information


class _Ascent:
    """The steps of one search, with the damping that is carried from each to the next."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.ma_part = likelihood.ma_part
        self.arma_part = slice(likelihood.ar_part.start, self.ma_part.stop)
        self.damping = _RIDGE
        self.reflections: dict[bytes, float] = {}

    def is_invertible(self, theta: np.ndarray, margin: float = _EDGE / 10) -> bool:
        ma = theta[self.ma_part]
        if np.abs(ma).sum() < 1 - margin:  # enough for most steps, and far cheaper
            return True
        key = ma.tobytes()
        if key not in self.reflections:  # a point is asked about again, with other margins
            self.reflections[key] = stability.reflections(-self.likelihood.coefficients(theta).ma).max()
        return bool(self.reflections[key] < 1 - margin)

    def _kept_invertible(self, theta: np.ndarray, root: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return the step nearest to `step` within the linearised edge of invertibility, to slide along it."""
        from scipy.optimize import nnls  # slow to import, and few fits come here

        polynomial = -self.likelihood.coefficients(theta).ma
        here = stability.reflections(polynomial, 65)
        slopes = np.zeros((here.size, theta.size))
        for lag in range(1, polynomial.size):
            moved = polynomial.copy()
            moved.reshape(-1)[lag] -= 1e-7
            slopes[:, self.ma_part.start + lag - 1] = (stability.reflections(moved, 65) - here) / 1e-7
        room = np.maximum(1 - _EDGE - here, 0)
        room[room > 0.02] /= 2  # approach a distant edge gradually: the maximum is usually inside
        # Lawson and Hanson's least-distance programme, in coordinates where the curvature is the identity.
        system = np.vstack([-(slopes @ root).T, slopes @ step - room])
        target = np.eye(len(system))[-1]
        try:
            residual = system @ nnls(system, target)[0] - target
        except (RuntimeError, ValueError):
            return step
        if residual[-1] < -1e-12:
            return step - root @ residual[:-1] / residual[-1]
        return step

    def propose_step(self, theta: np.ndarray, score: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Return a Newton step of bounded length that aims to stay invertible. Raise the damping if it is too long."""
        while True:
            root = _inverse_root(curvature, self.damping)
            step = root @ (root.T @ score)
            longest = np.abs(step[self.arma_part]).max(initial=0) / _LONGEST_STEP
            if longest <= 1 or self.damping > 1e-2:
                break
            self.damping = max(10 * self.damping, 1e-6)
        if self.likelihood.law.has_scale:
            longest = max(longest, abs(step[-1]) / 2)
        step = step / max(1, longest)
        if self.is_invertible(theta + step, _EDGE):
            return step
        return self._kept_invertible(theta, root, step)

    def climb(
        self, theta: np.ndarray, at: Evaluation, step: np.ndarray, borrows: bool
    ) -> tuple[np.ndarray, Evaluation] | None:
        """Shorten `step` until ℓ rises and the moving average stays invertible.

        Return that step with the evaluation at its end, or None if no length will do.
        """
        rounding = 1e-14 * (abs(at.loglik) + self.likelihood.sample.n_obs)
        for attempt in range(40):
            slope = at.score @ step
            if not slope > TOLERANCE / 100:
                break
            shrink = 0.5
            if self.is_invertible(theta + step):
                if borrows:
                    trial = self.likelihood.borrowing(theta + step, at.information)
                else:
                    trial = self.likelihood(theta + step)
                gain = trial.loglik - at.loglik
                if gain > 1e-4 * slope - rounding:
                    if attempt == 0:
                        self.damping = max(self.damping / 100, _RIDGE)
                    else:
                        self.damping = min(3 * self.damping, 1e-2)
                    return step, trial
                shrink = max(0.1, 0.5 * slope / (slope - gain))  # the top of the parabola through both ends
            step = shrink * step
        return None


def _is_sure(distance: float, earlier: float, tolerance: float, leeway: float) -> bool:
    """Return whether, at the rate just seen, the next step ends within the tolerance and is too short to change K."""
    is_short = distance < leeway * _SURE_STEP and earlier < leeway * 1e-3
    return is_short and distance**2 < 0.1 * max(tolerance, leeway * TOLERANCE) * earlier


def _is_midway(distance: float, earlier: float, tolerance: float, leeway: float) -> bool:
    """Return whether the next pass can borrow its information: the search converges fast, but will not end there."""
    expected = distance**2 / earlier
    return distance < _BRISK * earlier and expected >= tolerance and not _is_sure(expected, distance, tolerance, leeway)


def maximise(likelihood: Likelihood, theta: np.ndarray, at: Evaluation, tolerance: float = TOLERANCE) -> Maximum:
    """Climb from `theta`, where the likelihood is `at` and finite."""
    search = _Ascent(likelihood)
    secants: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_SECANTS)
    recent = deque([at.loglik], maxlen=10)
    lowest_log_scale = theta[-1] - 25 if likelihood.law.has_scale else -math.inf
    outcome, distance = Outcome.STALLED, math.inf
    leeway = likelihood.sample.n_obs / _PIXELS_PER_LEEWAY if likelihood.can_borrow else 1.0

    for iteration in range(MAX_ITERATIONS):
        monitor.report(iteration / (iteration + 8))
        step = damped_solve(at.information, at.score)
        earlier, distance = distance, at.score @ step
        if distance < tolerance:
            outcome = Outcome.CONVERGED
            break
        is_sure = not at.is_borrowed and _is_sure(distance, earlier, tolerance, leeway)
        if is_sure and not likelihood.law.has_cusp and search.is_invertible(theta + step):
            theta = theta + step
            at = at._replace(loglik=at.loglik + distance / 2)
            outcome = Outcome.CONVERGED
            break
        if theta[-1] < lowest_log_scale:
            outcome = Outcome.COLLAPSED
            break
        is_midway = _is_midway(distance, earlier, tolerance, leeway) if iteration else at.is_borrowed
        borrows = likelihood.can_borrow and is_midway
        curvature = _corrected(at.information, secants)
        climbed = search.climb(theta, at, search.propose_step(theta, at.score, curvature), borrows)
        if climbed is None and secants:
            secants.clear()
            continue
        if climbed is not None:
            step, trial = climbed
            secants.append((step, at.score - trial.score))
            theta = theta + step
            at = trial
            recent.append(at.loglik)
        has_levelled_off = len(recent) == recent.maxlen and at.loglik - recent[0] < max(1e-5, 10 * tolerance)
        if climbed is None or has_levelled_off:
            # At a cusp or on the edge of invertibility the score does not vanish at the maximum.
            remaining = at.score @ _Ascent(likelihood).propose_step(theta, at.score, at.information)
            if remaining < max(_CLOSE_ENOUGH, 1000 * tolerance) or likelihood.law.has_cusp:
                outcome = Outcome.CONVERGED
            break
    if at.is_borrowed:
        at = likelihood(theta)
    on_boundary = not search.is_invertible(theta, 3 * _EDGE)
    return Maximum(theta, at, outcome, iteration, on_boundary)
