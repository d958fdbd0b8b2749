"""One step of gradient learning, by any of five methods, for many individuals at once."""

from typing import Literal, TypeAlias

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.papers.differences import curvatures, finite, line_search, slopes
from mindgrid._search.stepping import Steps

Method: TypeAlias = Literal["steepest", "polak-ribiere", "fletcher-reeves", "dfp", "newton"]
# Arrays by individual: its point and score, and what its last step of learning left for the next.
Individuals: TypeAlias = dict[str, Floats]

# DFP's matrix is kept as the identity plus its latest updates, and starts afresh when there are this many.
_DFP_UPDATES = 20


def untaught(points: Floats, scores: Floats, method: Method) -> Individuals:
    count, dim = points.shape
    lessons = {name: np.zeros((count, dim)) for name in ("gradient", "direction", "move")}
    updates = np.zeros((count, 2, _DFP_UPDATES if method == "dfp" else 0, dim))
    return {"points": points, "scores": scores, "updates": updates, **lessons}


def learn(pupils: Individuals, method: Method, supplied: bool) -> Steps[None]:
    points, before = pupils["points"], pupils["points"].copy()
    gradients = yield from slopes(points, pupils["scores"], supplied)
    hessians = (yield from curvatures(points, gradients, supplied)) if method == "newton" else None
    # Slopes beside an infeasible point are vast. What overflows is not downhill, and so is dropped.
    with np.errstate(all="ignore"):
        directions = (
            _newton(hessians, gradients) if hessians is not None else _direct(pupils, gradients, method)
        )
        downhill = np.isfinite(directions).all(axis=1) & (_dot(directions, gradients) < 0)
    directions = np.where(downhill[:, None], directions, -gradients)
    directions[((points <= 0) & (directions < 0)) | ((points >= 1) & (directions > 0))] = 0
    yield from line_search(points, pupils["scores"], directions)
    # A step that failed teaches nothing, so the next is one of steepest descent.
    moved = (points != before).any(axis=1)
    pupils["updates"][~(moved & downhill)] = 0
    pupils.update(gradient=gradients, direction=directions * moved[:, None], move=points - before)


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = (left * right).sum(axis=-1)
    return products


def _direct(pupils: Individuals, gradients: Floats, method: Method) -> Floats:
    if method == "steepest":
        return -gradients
    previous = pupils["gradient"]
    if method == "dfp":
        _update_dfp(pupils["updates"], pupils["move"], gradients - previous)
        return -_times_dfp(pupils["updates"], gradients)
    change = gradients if method == "fletcher-reeves" else gradients - previous
    weight = finite(_dot(gradients, change) / _dot(previous, previous))
    return weight[:, None] * pupils["direction"] - gradients


def _times_dfp(updates: Floats, vectors: Floats) -> Floats:
    """The matrix is the identity, plus a a' for each a of updates[:, 0], less b b' for each b of [:, 1]."""
    along = _dot(updates, vectors[:, None, None])[..., None] * updates
    products: Floats = vectors + (along[:, 0] - along[:, 1]).sum(axis=1)
    return products


def _update_dfp(updates: Floats, moves: Floats, changes: Floats) -> None:
    updates[updates[:, 0, -1].any(axis=1)] = 0
    bent = _times_dfp(updates, changes)
    pair = np.stack([vector / np.sqrt(_dot(vector, changes))[:, None] for vector in (moves, bent)], axis=1)
    convex = np.isfinite(pair).all(axis=(1, 2))
    updates[convex] = np.roll(updates[convex], 1, axis=2)
    updates[convex, :, 0] = pair[convex]


def _newton(hessians: Floats, gradients: Floats) -> Floats:
    """With the eigenvalues made positive, since the plain step climbs where the function is concave."""
    scale = np.abs(hessians).max(axis=(1, 2), keepdims=True)
    values, vectors = np.linalg.eigh(finite(hessians / scale))
    weights = (gradients[:, None] @ vectors)[:, 0] / np.maximum(np.abs(values), 1e-10)
    directions: Floats = -(vectors @ weights[:, :, None])[:, :, 0]
    return directions
