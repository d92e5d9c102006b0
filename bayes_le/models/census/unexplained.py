"""All that moves a cohort's log ratio besides mortality: migration, miscounting and chance."""

import numpy as np
from scipy.special import chdtrc, softmax

from bayes_le.data.remarks import Doubt, Note
from bayes_le.errors import InputError
from bayes_le.inference.program import Program
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.migration import by_size, given_total
from bayes_le.models.census.miscounting import POOR, count_errors
from bayes_le.models.census.mixture import Errors
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.values import number

# Standard deviations of logarithms.
_LEAST_ERROR = 0.001
_HAZARD_ERROR = 0.005  # of each cohort's cumulative hazard, from interpolating it
_MISFIT = 1e-6  # tail probability under the kindest error
_UPHEAVAL = 0.25  # log gain or loss of the typical cohort


class Unexplained:
    """A mixture of `errors`, with a component for each kind of migration and of count.

    `migration` is its prior before the user has their say. A count errs as a whole within each of
    the `groups`, or as the `learned` kinds of census do.
    """

    def __init__(
        self,
        program: Program,
        cohorts: Cohorts,
        migration: Gaussians,
        groups: Floats,
        at_best_fair: bool,
        learned: Gaussians | None,
    ) -> None:
        model = program.model
        miscounts, names = count_errors(
            cohorts, groups, model.measurement, model.relative_coverage, at_best_fair, learned
        )
        gains = _as_stated(program, cohorts, migration)
        # The shape of migration shows only through the best counts.
        few, best = by_size(gains), int(not at_best_fair)
        parts = gains.plus(miscounts.take(slice(best))), few.plus(miscounts.take(slice(best, None)))
        self._names, kinds = np.unique(names, return_inverse=True)
        sizes = np.where(np.arange(len(names)) < best, len(gains.weights), len(few.weights))
        self._kind_of = np.repeat(kinds, sizes)
        errors = Gaussians.joined(*parts)
        own = own_errors(cohorts, model.measurement.counting_noise)
        self.errors = Errors(errors._replace(covariances=errors.covariances + own))

    def review(self, program: Program, residuals: Floats) -> None:
        """Tell the user what the posterior's `residuals` make of the counts."""
        terms = self.errors.log_terms(residuals)
        chances = softmax(terms, axis=0).mean(axis=1)
        by_kind = np.bincount(self._kind_of, chances)
        name = self._names[np.argmax(by_kind)]
        if len(by_kind) > 1:
            program.assumptions.append(
                Note(
                    "quality_of_counts",
                    "The counts were judged {quality} (probability {probability:.2f}).",
                    quality=name,
                    probability=by_kind.max(),
                )
            )
        best = np.argmax(chances)
        # Half the squared distance: only a gross misfit is worth a warning.
        distance = np.median(self.errors.log_heights[best] - terms[best])
        misfits = name in POOR or chdtrc(residuals.shape[1], distance) < _MISFIT
        if misfits or abs(np.median(residuals)) > _UPHEAVAL:
            population = program.population
            program.warnings.append(
                Doubt(
                    "counts_disagree",
                    "The second count is hard to reconcile with the first, so it says little of "
                    "mortality. Check that they are {years:g} {unit} apart, in the same units, "
                    "and for the same territory.",
                    years=population.years,
                    unit=population.unit,
                )
            )


def own_errors(cohorts: Cohorts, counting_noise: bool) -> Floats:
    """The covariance of the log ratios that comes of chance, and of dividing age groups."""
    alive = np.maximum(cohorts.expected, 1e-6)
    chance = (1 - alive) / (alive * cohorts.sizes + 1) * counting_noise
    interpolation = (_HAZARD_ERROR * np.log(alive)) ** 2
    return cohorts.covariance + np.diag(chance + _LEAST_ERROR**2 + interpolation)


def _as_stated(program: Program, cohorts: Cohorts, migration: Gaussians) -> Gaussians:
    net, size = program.population.net_migration, len(cohorts.sizes)
    if program.model.closed:
        if net:
            raise InputError(
                f"The population is closed, but net_migration is {number(net)}; drop one."
            )
        program.assumptions.append(
            Note("migration", "The population is closed: nobody arrived or left.")
        )
        return Gaussians.centred(np.ones(1), np.zeros((1, size, size)))
    if net is None:
        program.assumptions.append(
            Note("migration", "Migration is unknown, and is inferred with mortality.")
        )
        return migration
    program.assumptions.append(
        Note("migration", "Net migration is {net}, to within a tenth.", net=number(net))
    )
    return given_total(migration, cohorts, net, program.population.years)
