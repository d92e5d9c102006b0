"""The parts that add up to pooled log death rates: tensor products of bases in strata and age."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, join_ages
from bayes_le.priors.hazard import HazardPrior, generic_log_rate_prior

# All are judgement. The sizes of a covariate's effects were chosen with the English districts of
# `python -m models.pooled.england` in view.
# Basis functions beyond these are too fine to matter, and are left to each cell's own scatter.
_SHAPES = 10
_SHARED_CHANGE = (48, 7)  # in time, and in age
_AREA_CHANGE = (8, 3)
_MAIN_SHAPES = 4  # in which an area's sexes differ, and a covariate's effect varies
_GAP_CHANGE = 16  # basis functions in time, for the gap between the sexes that all areas share
_TREND = 2.0  # a steady yearly change, in units of the random walk's yearly step
_GAP = 0.5  # that gap's change ÷ the change common to the sexes
# How a covariate's effect varies, as a share of the effect itself.
_EFFECT_BY_AGE = 0.7
_EFFECT_BY_STRATUM = 0.15
_YOUTH_SPAN = 0.6  # of the mean age at death, over which `youth` rises from 0 to 1
_CONTRAST = np.array([[-1.0], [1.0]])
_MAX_DENSE_STRATA = 2  # for which it is quicker to form the design


class Term(NamedTuple):
    """Adds `strata @ coefficients @ age.T` to log rates. Its coefficients share one scale.

    The basis in age is to be multiplied by the gradient to the power `tilt`, if there is one.
    Its columns are `youth`, or zero.
    """

    name: str
    strata: Array
    age: Array
    tilt: Array = None

    @property
    def shape(self) -> tuple[int, int]:
        """Of its coefficients."""
        return self.strata.shape[1], self.age.shape[1]

    @property
    def size(self) -> int:
        """The number of its coefficients."""
        return self.shape[0] * self.shape[1]

    def information(self, weights: Array) -> Array:
        """The diagonal of the information matrix, from weights by stratum and age."""
        return (self.strata**2).T @ weights @ self.age**2


class Terms(tuple[Term, ...]):
    """A design matrix over strata and ages, seldom formed. Coefficients lie end to end."""

    @cached_property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(term.size for term in self)

    def spans(self) -> Iterator[tuple[Term, slice]]:
        """Each term, and where its coefficients lie."""
        first = 0
        for term in self:
            yield term, slice(first, first + term.size)
            first += term.size

    def tilted(self, gradient: Array) -> "Terms":
        """With differences in level `gradient` times as strong among the young."""
        return Terms(
            t if t.tilt is None else Term(t.name, t.strata, t.age * gradient**t.tilt) for t in self
        )

    def scaled(self, sds: Mapping[str, float]) -> "Terms":
        """The design whose standard normal coefficients act with these standard deviations."""
        return Terms(term._replace(age=term.age * sds[term.name]) for term in self)

    def combine(self, coefficients: Sequence[Array], gradient: Array) -> Array:
        """Rows of log rates, with strata and ages end to end, from each term's coefficients.

        They may be tensors. The products are plain, since batched ones take minutes to compile.
        """
        pairs = zip(self, coefficients, strict=True)
        flat = join_ages(*(beta.reshape((-1, term.size)) for term, beta in pairs))
        tilts = _dense_design(
            Term(t.name, np.ones_like(t.strata), np.zeros_like(t.age) if t.tilt is None else t.tilt)
            for t in self
        )
        if not (is_tilted := tilts.any(axis=0)).any():
            return flat @ self._design.T
        untilted, tilted = (self._design * mask for mask in (~is_tilted, is_tilted))
        return flat @ untilted.T + flat @ tilted.T * gradient ** tilts[:, is_tilted.argmax()]

    def matvec(self, coefficients: Array) -> Array:
        """The design times the coefficients, by stratum and age."""
        batch = coefficients.shape[:-1]
        if self._is_dense:
            return _matmul(coefficients, self._design.T).reshape(*batch, len(self[0].strata), -1)
        parts = [
            t.strata @ coefficients[..., at].reshape(batch + t.shape) for t, at in self.spans()
        ]
        return _matmul(join_ages(*parts), join_ages(*(term.age for term in self)).T)

    def rmatvec(self, cells: Array) -> Array:
        """The design's transpose times values by stratum and age."""
        batch = cells.shape[:-2]
        if self._is_dense:
            return _matmul(cells.reshape(*batch, -1), self._design)
        parts = [term.strata.T @ _matmul(cells, term.age) for term in self]
        return np.concatenate([part.reshape(*batch, -1) for part in parts], axis=-1)

    def gram(self, weights: Array, other: "Terms") -> Array:
        """This design's transpose, times weights by area, stratum and age, times the other."""
        areas = len(weights)
        if self._is_dense:
            return _matmul(self._design.T * weights.reshape(areas, 1, -1), other._design)
        result = np.empty((areas, self.size, other.size))
        for left, rows in self.spans():
            for right, columns in other.spans():
                by_age = _row_kronecker(left.age, right.age)
                by_stratum = _row_kronecker(left.strata, right.strata)
                if by_stratum.shape[1] < len(by_stratum):
                    block = _matmul(by_stratum.T @ weights, by_age)
                else:
                    block = by_stratum.T @ _matmul(weights, by_age)
                block = block.reshape(areas, left.shape[0], right.shape[0], left.shape[1], -1)
                result[:, rows, columns] = block.swapaxes(2, 3).reshape(areas, left.size, -1)
        return result

    @property
    def _is_dense(self) -> bool:
        return len(self[0].strata) <= _MAX_DENSE_STRATA

    @cached_property
    def _design(self) -> Array:
        return _dense_design(self)


def _dense_design(terms: Iterable[Term]) -> Array:
    """The design matrix in full."""
    return np.hstack(
        [(t.strata[:, None, :, None] * t.age[:, None]).reshape(-1, t.size) for t in terms]
    )


class Regression:
    """The design of the coefficients that all areas share, over areas, strata and ages.

    Each group of terms is multiplied by a column of `values`: 1, and then each covariate.
    """

    def __init__(self, groups: Sequence[Terms], values: Array) -> None:
        self.groups, self.values = groups, values
        self.terms = [term for group in groups for term in group]
        self._edges = np.cumsum([group.size for group in groups])
        self.size = int(self._edges[-1])

    def scaled(self, gradient: float, sds: Mapping[str, float]) -> "Regression":
        """The design whose coefficients are standard normal."""
        groups = [group.tilted(gradient).scaled(sds) for group in self.groups]
        return Regression(groups, self.values)

    def by_group(self, coefficients: Array) -> Array:
        """Each group's log rates where its value is 1, by row, group, stratum and age."""
        parts = np.split(coefficients, self._edges[:-1], axis=-1)
        return np.stack([g.matvec(b) for g, b in zip(self.groups, parts, strict=True)], axis=1)

    def matvec(self, coefficients: Array) -> Array:
        """The design times each row of coefficients, by row, area, stratum and age."""
        predictors = self.by_group(coefficients)
        rows, groups, *cells = predictors.shape
        return (self.values @ predictors.reshape(rows, groups, -1)).reshape(rows, -1, *cells)

    def rmatvec(self, cells: Array) -> Array:
        """The design's transpose times values by area, stratum and age."""
        sums = np.tensordot(self.values.T, cells, 1)
        return np.concatenate([g.rmatvec(s) for g, s in zip(self.groups, sums, strict=True)])

    def gram(self, weights: Array) -> Array:
        """The design's transpose, times the weights, times the design."""
        sums = np.tensordot(self.values.T[:, None] * self.values.T, weights, 1)[:, :, None]
        groups = list(enumerate(self.groups))
        return np.block([[g.gram(sums[i, j], h)[0] for j, h in groups] for i, g in groups])

    def cross(self, area_terms: Terms, weights: Array) -> Array:
        """For each area, its own design's transpose, times its weights, times this design."""
        columns = zip(self.groups, self.values.T[..., None, None], strict=True)
        return np.concatenate([area_terms.gram(weights * z, g) for g, z in columns], axis=-1)


def _matmul(values: Array, matrix: Array) -> Array:
    """`values @ matrix`. NumPy would make a small product for each leading index, and not one."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def _row_kronecker(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def pooled_terms(
    ages: AgeGrid, years: Array, priors: Sequence[HazardPrior], deaths: Array
) -> tuple[Terms, Terms]:
    """The terms that all areas share, and each area's own, of which the first is its level.

    There is a prior for each sex, and `deaths` are those expected by age.
    """
    intercept, every_age = np.ones((len(years), 1)), np.ones((len(ages), 1))
    shapes, both, is_pair = _shape_basis(ages, deaths), np.ones((len(priors), 1)), len(priors) == 2
    names = ["female_schedule", "male_schedule"] if is_pair else ["schedule"]
    schedules = [_diagonalise_information(prior.cholesky, deaths) for prior in priors]
    shared = [
        Term(name, np.kron(sex[:, None], intercept), schedule)
        for name, sex, schedule in zip(names, np.eye(len(priors)), schedules, strict=True)
    ]
    area_terms = [Term("level", intercept, every_age, youth(ages, deaths)[:, None])]
    if len(ages) > 1:
        area_terms.append(Term("shape", intercept, shapes))
    if len(years) > 1:
        by_age, walk = np.hstack([every_age, shapes]), _random_walk_basis(years)
        with_trend = np.column_stack([_TREND * (years - years.mean()), walk])
        change = np.kron(both, with_trend[:, : _SHARED_CHANGE[0]])
        if is_pair:
            change = np.hstack([change, np.kron(_GAP * _CONTRAST, with_trend[:, :_GAP_CHANGE])])
        basis = _diagonalise_information(by_age[:, : _SHARED_CHANGE[1]], deaths)
        shared.append(Term("shared_change", change, basis))
        in_time, in_age = _AREA_CHANGE
        area_terms.append(Term("area_change", walk[:, :in_time], by_age[:, :in_age]))
        area_terms.append(Term("area_year", np.eye(len(years)), every_age))
    terms = [term._replace(strata=np.kron(both, term.strata)) for term in area_terms]
    for name, time, age, tilt in area_terms if is_pair else ():
        main = age[:, : _MAIN_SHAPES if name == "shape" else 1]
        terms.append(Term(f"sex_{name}", np.kron(_CONTRAST, time), main, tilt))
    terms = [term._replace(age=_diagonalise_information(term.age, deaths)) for term in terms]
    return Terms(shared), Terms(terms)


def covariate_term(name: str, ages: AgeGrid, years: Array, sexes: int, deaths: Array) -> Term:
    """An effect on the level, which varies somewhat by age, by sex and steadily in time."""
    patterns = [np.kron(_CONTRAST[:, 0], np.ones(len(years)))] if sexes == 2 else []
    if len(years) > 1:
        patterns.append(np.tile((years - years.mean()) / years.std(), sexes))
    strata = [np.ones(sexes * len(years)), *(_EFFECT_BY_STRATUM * one for one in patterns)]
    shapes = _EFFECT_BY_AGE * _shape_basis(ages, deaths)[:, :_MAIN_SHAPES]
    age = np.hstack([np.ones((len(ages), 1)), shapes])
    tilt = np.outer(youth(ages, deaths), np.arange(age.shape[1]) == 0)
    return Term(name, np.column_stack(strata), age, tilt)


def youth(ages: AgeGrid, deaths: Array) -> Array:
    """0 at the mean age of these deaths, and 1 at two fifths of it and below: for people, 30."""
    middle = ages.lower + np.where(np.isinf(ages.widths), 0.1 * ages.lower + 1e-9, ages.widths) / 2
    return np.clip((1 - middle / np.average(middle, weights=deaths)) / _YOUTH_SPAN, -1, 1)


def _shape_basis(ages: AgeGrid, deaths: Array) -> Array:
    """Smooth curves that leave expected deaths unchanged, with a mean square of 1 over the ages."""
    if len(ages) == 1:
        return np.zeros((1, 0))
    centring = np.eye(len(ages)) - deaths / deaths.sum()
    covariance = centring @ generic_log_rate_prior(ages)[1] @ centring.T
    return _principal_components(covariance / covariance.diagonal().mean())[:, :_SHAPES]


def _random_walk_basis(years: Array) -> Array:
    """A random walk about its own mean, with variance 1 a year however uneven the gaps."""
    centring = np.eye(len(years)) - 1 / len(years)
    return _principal_components(centring @ (-0.5 * np.abs(years[:, None] - years)) @ centring)


def _principal_components(centred: Array) -> Array:
    """A square root of a covariance that lacks one dimension, the largest component first."""
    eigenvalues, eigenvectors = np.linalg.eigh(centred)
    return (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)))[:, :0:-1]


def _diagonalise_information(basis: Array, deaths: Array) -> Array:
    """The same prior, rotated to make the information matrix diagonal, which suits NUTS."""
    return basis @ np.linalg.eigh(basis.T * deaths @ basis)[1]
