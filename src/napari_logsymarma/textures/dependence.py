"""The dependence between a texture's channels."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from . import fidelity
from .refinement.correlation import matrix_power
from .refinement.target import JointTarget

_SMALLEST_EIGENVALUE = 1e-3
_NEAR_ENOUGH = 0.015  # for the copula's correlations to do without a blend


def log_correlation(logs: Sequence[np.ndarray]) -> np.ndarray:
    """Return the channels' correlation matrix, each pair over the pixels where both are finite.

    An entry is 0 where the two share too few pixels, or one of them is constant there.
    """
    matrix = np.eye(len(logs))
    for a, b in combinations(range(len(logs)), 2):
        both = np.isfinite(logs[a] + logs[b])
        if both.sum() > 2 and np.ptp(logs[a][both]) and np.ptp(logs[b][both]):
            matrix[a, b] = matrix[b, a] = np.corrcoef(logs[a][both], logs[b][both])[0, 1]
    return matrix


def nearest_correlation(matrix: np.ndarray) -> np.ndarray:
    """Return a positive definite correlation matrix near a symmetric one."""
    matrix = matrix_power(matrix, 1, _SMALLEST_EIGENVALUE)
    return np.asarray(matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))


def _likeness(channels: Sequence[fidelity.Channel]) -> np.ndarray:
    """Return the correlations that the channels' normal fields would have on the same noise."""
    responses = np.array([channel.response.ravel() for channel in channels])
    return np.asarray(np.einsum("ak,bk->ab", responses, responses))


def _least_change(start: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Return the matrix that takes normal vectors from one covariance to another, and moves them least."""
    root = matrix_power(start, 0.5)
    inverse_root = matrix_power(start, -0.5)
    return np.asarray(inverse_root @ matrix_power(root @ goal @ root, 0.5, 0) @ inverse_root)


class Dependence(NamedTuple):
    """How the channels of a draw are tied together."""

    copula: np.ndarray
    blend: np.ndarray | None  # a matrix that then mixes the normal fields pixel by pixel, if one is needed
    miss: float  # the largest gap that is left to the ROI's correlations

    @classmethod
    def matching(cls, channels: Sequence[fidelity.Channel], observed: np.ndarray) -> "Dependence":
        """Give the log pixels their `observed` correlations.

        Before the rising functions, a correlation is the copula's times the likeness of the two impulse responses. So
        a copula cannot tie unlike channels as closely as a ratio is tied to its bands, and a blend does the rest.
        """
        pairs = list(combinations(range(len(channels)), 2))
        likeness = _likeness(channels)
        wanted = np.eye(len(channels))
        for a, b in pairs:
            wanted[a, b] = wanted[b, a] = fidelity.normal_correlation(
                channels[a].look, channels[b].look, observed[a, b]
            )
        copula = nearest_correlation(np.clip(wanted / likeness, -1, 1))
        reached = copula * likeness
        blend = None
        wanted = nearest_correlation(wanted)
        gap = np.abs(reached - wanted).max()
        if gap > _NEAR_ENOUGH:
            goal = wanted + (reached - wanted) * _NEAR_ENOUGH / gap  # and no further, since blending blurs the channels
            blend = _least_change(reached, goal)
            reached = goal
        gaps = [
            fidelity.log_correlation(channels[a].look, channels[b].look, reached[a, b]) - observed[a, b]
            for a, b in pairs
        ]
        return cls(copula, blend, float(np.abs(gaps).max(initial=0)))


def blend_for(
    joint: JointTarget | None, matched: Sequence[fidelity.Channel | None], copula: np.ndarray
) -> np.ndarray | None:
    """Return the blend of a draw, if it has one. It is scaled to keep unit variances, whatever was edited."""
    channels = [channel for channel in matched if channel is not None]
    if joint is None or joint.blend is None or len(channels) < len(matched):
        return None
    variances = (joint.blend @ (copula * _likeness(channels)) @ joint.blend.T).diagonal()
    return np.asarray(joint.blend / np.sqrt(variances)[:, None])
