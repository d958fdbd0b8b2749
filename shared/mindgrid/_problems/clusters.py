"""Lennard-Jones clusters, in units where a pair of atoms has energy -1 at distance 1."""

from functools import cache

import numpy as np

from mindgrid._arrays import Floats, Ints

LOWEST_KNOWN_ENERGIES = {
    2: -1.0,
    3: -3.0,
    4: -6.0,
    7: -16.505384,
    13: -44.326801,
    19: -72.659782,
    26: -108.315616,
    38: -173.928427,
    55: -279.248470,
}
# Atoms that are clipped into one corner coincide, and should count as very bad rather than as failed.
_LEAST_SQUARED_DISTANCE = 1e-12


def half_width(atoms: int) -> float:
    """Of a box with room to spare: the best clusters have a radius near 0.55 of the cube root."""
    return round(0.9 * float(np.cbrt(atoms)), 1)


@cache
def _pairs(atoms: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(atoms, 1)
    return first, second


def _inverse_squares(rows: Floats) -> Floats:
    """(n, pairs)"""
    first, second = _pairs(rows.shape[1] // 3)
    axes = np.ascontiguousarray(rows.reshape(len(rows), rows.shape[1] // 3, 3).transpose(2, 0, 1))
    gaps = axes.take(first, axis=2) - axes.take(second, axis=2)
    inverse: Floats = 1 / np.maximum((gaps * gaps).sum(axis=0), _LEAST_SQUARED_DISTANCE)
    return inverse


def energy(rows: Floats) -> Floats:
    inverse = _inverse_squares(rows)
    sixth = inverse * inverse * inverse
    energies: Floats = (sixth * (sixth - 2)).sum(axis=1)
    return energies


def gradient(rows: Floats) -> Floats:
    atoms = rows.shape[1] // 3
    first, second = _pairs(atoms)
    inverse = _inverse_squares(rows)
    sixth = inverse * inverse * inverse
    pull = np.zeros((len(rows), atoms, atoms))
    pull[:, first, second] = pull[:, second, first] = 12 * inverse * sixth * (1 - sixth)
    places = rows.reshape(len(rows), atoms, 3)
    gradients: Floats = pull.sum(axis=2, keepdims=True) * places - pull @ places
    return gradients.reshape(rows.shape)
