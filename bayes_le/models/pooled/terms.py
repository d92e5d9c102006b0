"""The parts that add up to pooled log death rates, each a pattern in time times one in age."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, join_ages, namespace
from bayes_le.priors.hazard import HazardPrior, generic_log_rate_prior

# Patterns beyond these are too fine to matter, and are left to each cell's own scatter.
_SHAPES = 10
_SHARED_CHANGE = (48, 7)  # in time, and in age
_AREA_CHANGE = (8, 3)
_TREND = 2.0  # a steady yearly change, in units of the yearly wandering about it


class Term(NamedTuple):
    """Adds `time @ coefficients @ age.T` to log rates. Its coefficients share one scale."""

    name: str
    time: Array
    age: Array

    @property
    def shape(self) -> tuple[int, int]:
        """Of its coefficients."""
        return self.time.shape[1], self.age.shape[1]

    @property
    def size(self) -> int:
        """The number of its coefficients."""
        return self.shape[0] * self.shape[1]

    def information(self, weights: Array) -> Array:
        """What weights by year and age say of each coefficient, the others being known."""
        return (self.time**2).T @ weights @ self.age**2


class Terms(tuple[Term, ...]):
    """A design matrix over years and ages, which is never formed. Coefficients lie end to end."""

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(term.size for term in self)

    def spans(self) -> Iterator[tuple[Term, slice]]:
        """Each term, and where its coefficients lie."""
        first = 0
        for term in self:
            yield term, slice(first, first + term.size)
            first += term.size

    def scaled(self, scales: Sequence[float]) -> "Terms":
        """The design whose standard coefficients have these scales, one a term."""
        return Terms(t._replace(age=t.age * s) for t, s in zip(self, scales, strict=True))

    def combine(self, coefficients: Sequence[Array]) -> Array:
        """Log rates by year and age, from each term's array or tensor of coefficients."""
        parts = [_along_time(t.time, own) for t, own in zip(self, coefficients, strict=True)]
        return _times(join_ages(*parts), join_ages(*(term.age for term in self)).T)

    def expand(self, coefficients: Array) -> Array:
        """The design times the coefficients, by year and age."""
        batch = coefficients.shape[:-1]
        return self.combine(
            [coefficients[..., at].reshape(batch + t.shape) for t, at in self.spans()]
        )

    def project(self, cells: Array) -> Array:
        """The design's transpose times values by year and age."""
        parts = [_along_time(term.time.T, _times(cells, term.age)) for term in self]
        return np.concatenate([part.reshape(*cells.shape[:-2], -1) for part in parts], axis=-1)

    def gram(self, weights: Array, other: "Terms") -> Array:
        """This design's transpose, times weights by area, year and age, times the other design."""
        areas = len(weights)
        result = np.empty((areas, self.size, other.size))
        for left, rows in self.spans():
            for right, columns in other.spans():
                by_age, by_year = _pairs(left.age, right.age), _pairs(left.time, right.time)
                if by_year.shape[1] < len(by_year):
                    block = _times(_along_time(by_year.T, weights), by_age)
                else:
                    block = _along_time(by_year.T, _times(weights, by_age))
                block = block.reshape(areas, left.shape[0], right.shape[0], left.shape[1], -1)
                result[:, rows, columns] = block.swapaxes(2, 3).reshape(areas, left.size, -1)
        return result


def _times(values: Array, matrix: Array) -> Array:
    """`values @ matrix`. NumPy would make a small product for each leading index, and not one."""
    if namespace(values, matrix) is not np:
        return values @ matrix
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def _along_time(matrix: Array, values: Array) -> Array:
    """`matrix @ values`. With a single year the matrix is 1."""
    return values if matrix.shape == (1, 1) else matrix @ values


def _pairs(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def pooled_terms(
    ages: AgeGrid, years: Array, prior: HazardPrior, deaths: Array
) -> tuple[Terms, Terms]:
    """The terms that all areas share, and each area's own. `deaths` are those expected by age."""
    always, every_age = np.ones((len(years), 1)), np.ones((len(ages), 1))
    shapes = _shapes(ages, deaths)
    shared = [Term("schedule", always, _untangled(prior.cholesky, deaths))]
    own = [Term("level", always, every_age)]
    if len(ages) > 1:
        own.append(Term("shape", always, _untangled(shapes, deaths)))
    if len(years) > 1:
        by_age, walk = np.hstack([every_age, shapes]), _walk(years)
        with_trend = np.column_stack([_TREND * (years - years.mean()), walk])
        for terms, name, time, (in_time, in_age) in (
            (shared, "shared_change", with_trend, _SHARED_CHANGE),
            (own, "area_change", walk, _AREA_CHANGE),
        ):
            terms.append(Term(name, time[:, :in_time], _untangled(by_age[:, :in_age], deaths)))
        own.append(Term("area_year", np.eye(len(years)), every_age))
    return Terms(shared), Terms(own)


def youth(ages: AgeGrid, deaths: Array) -> Array:
    """0 at the mean age of these deaths, and 1 at two fifths of it and below: for people, 30."""
    middle = ages.lower + np.where(np.isinf(ages.widths), 0.1 * ages.lower + 1e-9, ages.widths) / 2
    return np.clip((1 - middle / np.average(middle, weights=deaths)) / 0.6, -1, 1)


def _shapes(ages: AgeGrid, deaths: Array) -> Array:
    """Smooth curves that leave expected deaths unchanged, with a mean square of 1 over the ages."""
    if len(ages) == 1:
        return np.zeros((1, 0))
    centring = np.eye(len(ages)) - deaths / deaths.sum()
    covariance = centring @ generic_log_rate_prior(ages)[1] @ centring.T
    return _components(covariance / covariance.diagonal().mean())[:, :_SHAPES]


def _walk(years: Array) -> Array:
    """A random walk about its own mean, with variance 1 a year however uneven the gaps."""
    centring = np.eye(len(years)) - 1 / len(years)
    return _components(centring @ (-0.5 * np.abs(years[:, None] - years)) @ centring)


def _components(centred: Array) -> Array:
    """A square root of a covariance that lacks one dimension, the largest component first."""
    variances, directions = np.linalg.eigh(centred)
    return (directions * np.sqrt(np.maximum(variances, 0)))[:, :0:-1]


def _untangled(patterns: Array, deaths: Array) -> Array:
    """The same prior, turned so that deaths inform each pattern separately, which suits NUTS."""
    return patterns @ np.linalg.eigh(patterns.T * deaths @ patterns)[1]
