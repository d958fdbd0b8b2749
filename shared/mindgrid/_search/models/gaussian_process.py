"""A Gaussian process: a quadratic trend, a Matern 5/2 remainder and noise, weighed by maximum likelihood."""

import math

import numpy as np
from scipy.linalg import lapack

from mindgrid._arrays import Floats

_LEAST_SLOPE = 3.0
_JITTER = 1e-13  # of the mean variance, for each point
_ROOT_5 = math.sqrt(5)


class Kernel:
    """Inputs are taken from a centre near the data, mapped by `metric`, and scaled to a size of 1."""

    def __init__(self, inputs: Floats, metric: Floats, terms: Floats) -> None:
        self.sharpness, self.own_linear, self.quadratic, self.bowl, self.noise = terms
        # The centre is a good point, so a bowl around it fits for free; its slope must not be held to 0.
        self.linear = self.own_linear + _LEAST_SLOPE * (self.quadratic + self.bowl)
        size = math.sqrt(float(np.square(inputs @ metric).sum()) / len(inputs)) or 1.0
        self.transform: Floats = metric / size
        self.places = inputs @ self.transform
        self.squares: Floats = np.einsum("ij,ij->i", self.places, self.places)

    def across(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The covariances of `inputs` with the data, (m, n), and their own variances."""
        places = inputs @ self.transform
        squares = np.einsum("ij,ij->i", places, places)
        covariances = self._covariances(places @ self.places.T, squares)[0]
        return covariances, 2 + self.linear * (1 + squares) + (self.quadratic + self.bowl) * squares**2

    def factor(self) -> Floats:
        """The lower Cholesky factor of the data's covariance."""
        return self._factored(self._covariances(self.places @ self.places.T, self.squares)[0])

    def misfit(self, targets: Floats) -> tuple[float, Floats, Floats]:
        """The negative log likelihood, and its slopes by the logarithm of `transform` and by the five."""
        count, squares = len(targets), self.squares
        products = self.places @ self.places.T
        covariances, distances, decays = self._covariances(products, squares)
        factor = self._factored(covariances)
        solved = lapack.dpotrs(factor, targets, lower=True)[0]
        variance = max(float(targets @ solved) / count, 1e-300)
        value = count / 2 * math.log(variance) + float(np.log(factor.diagonal()).sum())

        inverse = lapack.dpotri(factor, lower=True)[0]
        by_entry = inverse + np.tril(inverse, -1).T - np.outer(solved, solved / variance)
        by_entry /= 2
        by_distance = by_entry * decays * (1 + distances) * (-5 / 6 * self.sharpness**2)
        with_products, with_squares = by_entry * products, by_entry @ squares
        by_linear = by_entry.sum() + with_products.sum()
        slopes = np.array(
            [
                0.4 / self.sharpness**2 * np.vdot(by_distance * distances, distances),
                self.own_linear * by_linear,
                self.quadratic * (np.vdot(with_products, products) + _LEAST_SLOPE * by_linear),
                self.bowl * (with_squares @ squares + _LEAST_SLOPE * by_linear),
                self.noise * by_entry.trace(),
            ]
        )
        by_product = self.linear * by_entry + 2 * self.quadratic * with_products - 2 * by_distance
        own = 2 * by_distance.sum(axis=1) + 2 * self.bowl * with_squares
        own -= (np.vdot(by_product, products) + own @ squares) / count  # the places are scaled to 1 again
        by_places = 2 * (by_product @ self.places + own[:, None] * self.places)
        return value, by_places, slopes

    def _covariances(self, products: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
        distances = squares[:, None] + self.squares - 2 * products
        np.sqrt(np.maximum(distances, 0.0, out=distances), out=distances)
        distances *= _ROOT_5 * self.sharpness
        decays = np.exp(-distances)
        covariances = decays * (1 + distances * (1 + distances / 3))
        covariances += products * (self.linear + self.quadratic * products)
        covariances += np.outer(self.bowl * squares, self.squares)
        covariances += 1 + self.linear
        return covariances, distances, decays

    def _factored(self, covariances: Floats) -> Floats:
        jitter = _JITTER * covariances.trace()
        diagonal = covariances.diagonal() + self.noise
        for _ in range(8):
            np.fill_diagonal(covariances, diagonal + jitter)
            factor, failed = lapack.dpotrf(covariances, lower=True)
            if not failed:
                return np.asarray(factor, dtype=np.float64)
            jitter *= 100
        return np.diag(np.sqrt(diagonal))


def misfits(factor: Floats, targets: Floats) -> Floats:
    """The negative log likelihood of each column of targets."""
    variances = np.maximum(np.square(lapack.dtrtrs(factor, targets, lower=True)[0]).mean(axis=0), 1e-300)
    values: Floats = len(targets) / 2 * np.log(variances) + np.log(factor.diagonal()).sum()
    return values


class GaussianProcess:
    """Inputs beyond the targets are points whose results are awaited: they lower the spread, not the mean."""

    def __init__(self, inputs: Floats, targets: Floats, kernel: Kernel) -> None:
        count = len(targets)
        self.kernel = kernel
        kernel.places = inputs @ kernel.transform
        kernel.squares = np.einsum("ij,ij->i", kernel.places, kernel.places)
        factor = kernel.factor()
        self._whitener: Floats = lapack.dtrtri(factor, lower=True)[0]
        self._known = self._whitener[:count, :count]
        white = self._known @ targets
        self._variance = max(float(white @ white) / count, 1e-300)
        self._weights = np.zeros(len(inputs))
        self._weights[:count] = lapack.dtrtrs(factor[:count, :count], white, lower=True, trans=1)[0]

    @property
    def noise(self) -> float:
        """The standard deviation of what the model cannot explain, in the targets' units."""
        return math.sqrt(self._variance * self.kernel.noise)

    def mean(self, inputs: Floats) -> Floats:
        return self.kernel.across(inputs)[0] @ self._weights

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations."""
        covariances, variances = self.kernel.across(inputs)
        white = covariances @ self._whitener.T
        left = np.maximum(variances - np.einsum("ij,ij->i", white, white), 1e-15 * variances)
        return covariances @ self._weights, np.sqrt(self._variance * left)

    def left_out_errors(self) -> Floats:
        """For each point, its target less the prediction from all the others."""
        errors: Floats = self._weights[: len(self._known)] / np.square(self._known).sum(axis=0)
        return errors
