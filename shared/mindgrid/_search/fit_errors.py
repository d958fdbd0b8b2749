"""How well the data pin a fit's parameters down, from the evaluations near the best one."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Bools, Floats

_MOST_RESIDUALS_JUDGED = 500
_FARTHEST_USEFUL = 0.3  # of a range
_SINGULAR = 1e-7  # of the largest singular value, once each parameter has the same effect
_TIED, _INVOLVED = 0.9995, 0.2


class FitErrors(NamedTuple):
    """In the unit cube. A standard error is infinite if the data leave its parameter free."""

    stderr: Floats
    correlation: Floats
    tied: list[list[int]]  # groups of parameters that the data cannot tell apart; one alone has no effect


def fit_errors(
    offsets: Floats, changes: Floats, residuals: Floats, weighted: bool = False
) -> FitErrors | None:
    """`offsets` (n, dim) from the best point, with the `changes` (n, k) in its `residuals` that they made.

    `weighted` residuals are in units of known errors; otherwise their scatter gives the errors' size. None
    if the points do not span the parameters, or there are no more residuals than parameters.
    """
    dim = offsets.shape[1]
    found = _jacobian(offsets, changes)
    if found is None or (len(residuals) <= dim and not weighted):
        return None
    jacobian, doubt = found
    variance = 1.0 if weighted else float(residuals @ residuals) / (len(residuals) - dim)
    sizes = np.linalg.norm(jacobian, axis=0)
    idle: Bools = sizes <= np.maximum(3 * doubt, 1e-12 * sizes.max())
    scaled = np.vstack([np.where(idle, 0.0, jacobian / np.maximum(sizes, 1e-300)), np.zeros((dim, dim))])
    _, values, axes = np.linalg.svd(scaled, full_matrices=False)
    # A direction along which the residuals change no more than the slopes' own errors is free.
    free = values <= np.maximum(
        _SINGULAR, 2 * np.sqrt(axes**2 @ np.where(idle, 0.0, doubt / np.maximum(sizes, 1e-300)) ** 2)
    )
    covariance = (axes.T / np.maximum(values, _SINGULAR) ** 2) @ axes
    roots = np.sqrt(covariance.diagonal())
    correlation = (covariance / np.outer(roots, roots)).clip(-1, 1)
    is_free = idle | (np.square(axes[free]).sum(axis=0) > _INVOLVED**2)
    stderr = np.where(is_free, np.inf, roots * np.sqrt(variance) / np.maximum(sizes, 1e-300))
    linked = (np.abs(correlation) > _TIED) | (np.abs(axes[free].T @ axes[free]) > _INVOLVED**2)
    return FitErrors(stderr, correlation, _groups(linked & ~idle & ~idle[:, None], idle))


def _jacobian(offsets: Floats, changes: Floats) -> tuple[Floats, Floats] | None:
    """The slopes (k, dim), and the size of each column's error, by a weighted linear regression.

    A far point errs by curvature, which grows with its distance squared, and a near one by rounding. The
    distance at which the two are equal is the most likely one.
    """
    dim, distances = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    near = np.flatnonzero((distances > 0) & (np.abs(offsets).max(axis=1, initial=0.0) <= _FARTHEST_USEFUL))
    if len(near) < dim or not dim:
        return None
    design = np.vstack([np.eye(1, dim + 1), np.column_stack([np.ones(len(near)), offsets[near]])])
    changes = np.vstack([np.zeros(changes.shape[1]), changes[near]])
    distances = np.append(0.0, distances[near])
    judged = changes[:, :: 1 + changes.shape[1] // _MOST_RESIDUALS_JUDGED]
    spare, best = len(design) - dim - 1, None
    for reach in np.logspace(-7, -1, 13):
        weights = 1 / (distances**2 + reach**2)
        basis, triangle = np.linalg.qr(design * weights[:, None])
        pivots = np.abs(triangle.diagonal())
        if not (pivots > 1e-13 * np.linalg.norm(design * weights[:, None], axis=0)).all():
            continue
        weighted = judged * weights[:, None]
        scatter = float(np.square(weighted - basis @ (basis.T @ weighted)).sum()) / max(spare, 1)
        misfit = spare / 2 * np.log(max(scatter, 1e-300)) - np.log(weights).sum() + np.log(pivots).sum()
        misfit += 2 * np.log(reach)  # a few near points say little about it, and are seldom too near
        if best is None or misfit < best[0]:
            best = misfit, np.linalg.solve(triangle, basis.T)[1:], weights, scatter * bool(spare)
    if best is None:
        return None
    _, estimator, weights, scatter = best
    doubt = np.linalg.norm(estimator, axis=1) * np.sqrt(scatter * changes.shape[1] / judged.shape[1])
    return ((estimator * weights) @ changes).T, doubt


def _groups(linked: Bools, idle: Bools) -> list[list[int]]:
    for middle in range(len(linked)):
        linked = linked | (linked[:, [middle]] & linked[middle])
    groups = {tuple(np.flatnonzero(row).tolist()) for row in linked if row.sum() > 1}
    return sorted([*map(list, groups), *([axis] for axis in np.flatnonzero(idle).tolist())])
