"""The residuals of the log census survival ratios: migration, census errors and binomial noise."""

import numpy as np
from scipy.special import chdtrc, softmax

from bayes_le.data.remarks import Doubt, Note
from bayes_le.errors import InputError
from bayes_le.inference.program import Program
from bayes_le.models.census.census_errors import POOR_GRADES, census_error_mixture
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.migration import condition_on_net_migration, merge_by_magnitude
from bayes_le.models.census.mixture import FactorisedMixture
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.values import number

# All are judgement.
_MIN_SD = 0.001  # of a log ratio
_INTERPOLATION_SD = 0.005  # as a share of each cohort's cumulative hazard
# The counts are questioned past either of these.
_MISFIT_P_VALUE = 1e-6  # of a chi-squared test, under the most probable component
_MAX_MEDIAN_RESIDUAL = 0.25


class CohortResiduals:
    """A mixture of `errors`, whose components pair one of migration with one of census error.

    `migration` is its prior before anything that the user states. For the later arguments, see
    `census_error_mixture`.
    """

    def __init__(
        self,
        program: Program,
        cohorts: Cohorts,
        migration: GaussianMixture,
        groups: Floats,
        assume_noisy: bool,
        learned: GaussianMixture | None,
    ) -> None:
        model = program.model
        census_errors, grades = census_error_mixture(
            cohorts, groups, model.measurement, model.relative_coverage, assume_noisy, learned
        )
        detailed = _stated_migration(program, cohorts, migration)
        # The age pattern of migration shows only through reconciled counts.
        coarse, exact = merge_by_magnitude(detailed), int(not assume_noisy)
        parts = (
            detailed.convolve(census_errors.take(slice(exact))),
            coarse.convolve(census_errors.take(slice(exact, None))),
        )
        self._grades, grade_index = np.unique(grades, return_inverse=True)
        repeats = np.where(
            np.arange(len(grades)) < exact, len(detailed.weights), len(coarse.weights)
        )
        self._grade_index = np.repeat(grade_index, repeats)
        errors = GaussianMixture.concatenate(*parts)
        noise = noise_covariance(cohorts, model.measurement.counting_noise)
        self.errors = FactorisedMixture(errors._replace(covariances=errors.covariances + noise))

    def review(self, program: Program, residuals: Floats) -> None:
        """Tell the user what the posterior's `residuals` make of the counts."""
        logp = self.errors.component_logp(residuals)
        responsibilities = softmax(logp, axis=0).mean(axis=1)
        by_grade = np.bincount(self._grade_index, responsibilities)
        grade = self._grades[np.argmax(by_grade)]
        if len(by_grade) > 1:
            program.assumptions.append(
                Note(
                    "quality_of_counts",
                    "The counts were judged {quality} (probability {probability:.2f}).",
                    quality=grade,
                    probability=by_grade.max(),
                )
            )
        best = np.argmax(responsibilities)
        # Half the squared Mahalanobis distance: only a gross misfit is worth a warning.
        distance = np.median(self.errors.log_normalisers[best] - logp[best])
        misfits = grade in POOR_GRADES or chdtrc(residuals.shape[1], distance) < _MISFIT_P_VALUE
        if misfits or abs(np.median(residuals)) > _MAX_MEDIAN_RESIDUAL:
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


def noise_covariance(cohorts: Cohorts, counting_noise: bool) -> Floats:
    """The covariance of the log ratios from binomial noise, graduation and interpolation."""
    survival = np.maximum(cohorts.survival_ratios, 1e-6)
    binomial = (1 - survival) / (survival * cohorts.start_sizes + 1) * counting_noise
    interpolation = (_INTERPOLATION_SD * np.log(survival)) ** 2
    return cohorts.covariance + np.diag(binomial + _MIN_SD**2 + interpolation)


def _stated_migration(
    program: Program, cohorts: Cohorts, migration: GaussianMixture
) -> GaussianMixture:
    net, size = program.population.net_migration, len(cohorts.start_sizes)
    if program.model.closed:
        if net:
            raise InputError(
                f"The population is closed, but net_migration is {number(net)}; drop one."
            )
        program.assumptions.append(
            Note("migration", "The population is closed: nobody arrived or left.")
        )
        return GaussianMixture.zero_mean(np.ones(1), np.zeros((1, size, size)))
    if net is None:
        program.assumptions.append(
            Note("migration", "Migration is unknown, and is inferred with mortality.")
        )
        return migration
    program.assumptions.append(
        Note("migration", "Net migration is {net}, to within a tenth.", net=number(net))
    )
    return condition_on_net_migration(migration, cohorts, net, program.population.years)
