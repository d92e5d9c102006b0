"""Measurement models: from reported counts of people and events to the true ones.

Each latent variable is on the scale of what was *reported*, and the truth follows by dividing out
coverage. A count of millions then pins one variable, not a thin curved ridge between two.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Note, Remark, unused
from bayes_le.demography import AgeGrid, effective_population
from bayes_le.demography.backend import Array, namespace
from bayes_le.demography.heaping import whipple
from bayes_le.inference.distributions import Normal
from bayes_le.inference.likelihoods import Poisson
from bayes_le.inference.program import Graph
from bayes_le.priors import Between, Measurement
from bayes_le.priors.values import Uncertain, describe

OBSERVATIONS = {
    "log_population": "Count by age (log)",
    "log_population_start": "First count (log)",
    "log_population_end": "Second count (log)",
    "log_youngest": "Youngest group (log)",
    "registered_births": "Births",
    "registered_infant_deaths": "Infant deaths",
}
"""What age counts and births observe, in words."""

_HEAPED = 110  # Whipple's index from which the United Nations no longer calls ages accurate
_WHIPPLE_NOISE = 3 * 200  # three standard errors of the index, times the root of the count
_MISREPORTED = Between(0.8, 1.0)
_HEAPING_BEGINS = 5


def vague_sd(noise: Array) -> Array:
    """The spread of a prior on a log count that is flat beside this much noise."""
    return np.clip(10 * noise, 0.5, 2.0)


def registered(graph: Graph, name: str, count: float, noisy: bool) -> Array:
    """The expected number of registered events, of which `count` were seen."""
    if not noisy:
        return graph.data(f"registered_{name}_given", np.float64(count))
    prior = graph.data(
        f"{name}_scale", np.array([np.log(count + 0.5), vague_sd((count + 0.5) ** -0.5)])
    )
    log_expected = graph.latent(f"log_expected_{name}", Normal(prior[0], prior[1]))
    graph.observe(f"registered_{name}", Poisson(log_expected), np.float64(count))
    return namespace(log_expected).exp(log_expected)


def stated(measurement: Measurement, *names: str) -> list[Remark]:
    """The ratios of counted to true that are in use, as one sentence."""
    parts = [f"{name.replace('_', ' ')} {describe(getattr(measurement, name))}" for name in names]
    return [Note("coverage", "Counted ÷ true: {ratios}.", ratios="; ".join(parts))] if parts else []


class AgeCounts:
    """One count by age, or two, and the true counts behind them. An empty group stays empty."""

    def __init__(self, population: Population, measurement: Measurement, weights: Any) -> None:
        self.ages, self.measurement, self.weights = population.ages, measurement, weights
        self.reported: dict[str, Array] = {"population": population.mean_population}
        if population.population_start is not None and population.population_end is not None:
            self.reported = {
                "population_start": population.population_start,
                "population_end": population.population_end,
            }
        self.has_infants = self.ages.bounds[:2] == (0, 1)
        self.is_noisy = measurement.counting_noise or measurement.coverage_by_age > 0
        self.coords = {f"{k}_age": self.ages.lower[v > 0] for k, v in self.reported.items()}
        said = "Each age group's count has an error of its own of {error:.1%}"
        said += ", and counts carry Poisson noise." if measurement.counting_noise else "."
        self.remarks: list[Remark] = [Note("count_error", said, error=measurement.coverage_by_age)]
        self.heaping = self._heaping(population)

    def mean(self, counts: Mapping[str, Array]) -> Array:
        """The effective population: the one count, or the weighted mean of the two."""
        if "population_start" not in self.reported:
            return counts["population"]
        start, end = counts["population_start"], counts["population_end"]
        return effective_population(start, end, *self.weights)

    def noise(self, count: Array) -> Array:
        """The standard deviation of a reported log count, apart from coverage."""
        poisson = self.measurement.counting_noise / np.maximum(count, 0.5)
        return np.sqrt(poisson + self.measurement.coverage_by_age**2)

    def generate(self, graph: Graph) -> None:
        """Add the latent counts and their errors."""
        graph.uncertain("coverage", self.measurement.coverage)
        if self.has_infants:
            graph.uncertain("infant_coverage", self.measurement.infant_coverage)
        if self.heaping != 0:
            graph.uncertain("heaping", self.heaping)
        for name, counts in self.reported.items() if self.is_noisy else ():
            dims, seen = (f"{name}_age",), counts[counts > 0]
            noise = graph.data(f"{name}_noise", self.noise(seen), dims)
            centre = graph.data(f"{name}_centre", np.log(seen), dims)
            spread = graph.data(f"{name}_spread", vague_sd(self.noise(seen)), dims)
            expected = graph.latent(f"log_expected_{name}", Normal(centre, spread), dims)
            graph.observe(f"log_{name}", Normal(expected, noise), np.log(seen), dims)

    def true(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The true counts, and their mean as `population`."""
        coverage = values["coverage"][..., None]
        if self.has_infants:
            infant = self.ages.lower == 0
            coverage = coverage * (1 + (values["infant_coverage"][..., None] - 1) * infant)
        true = {}
        for name, counts in self.reported.items():
            if self.is_noisy:
                log_expected = values[f"log_expected_{name}"]
                place = np.maximum(np.cumsum(counts > 0) - 1, 0)
                counts = namespace(log_expected).exp(log_expected)[..., place] * (counts > 0)
            if self.heaping != 0:
                smooth = counts @ _unheaping(self.ages, self.reported[name] > 0)
                counts = counts + values["heaping"][..., None] * (smooth - counts)
            true[name] = counts / coverage
        return true | {"population": self.mean(true)}

    def _heaping(self, population: Population) -> Uncertain:
        heaping, counts = self.measurement.heaping, self.mean(self.reported)
        if heaping == 0 or not (population.is_human and self.ages.is_single):
            if heaping not in (0, "detect"):
                self.remarks += unused(
                    "{names} was not used: it needs people by single ages.", ["heaping"]
                )
            return 0
        if heaping != "detect":
            self.remarks.append(
                Note(
                    "heaping",
                    "The misreported share of roughness is {prior}.",
                    prior=describe(heaping),
                )
            )
            return heaping
        index = whipple(counts, self.ages)
        adults = counts[(self.ages.lower >= 23) & (self.ages.lower < 63)].sum()
        if index is None or index < max(_HEAPED, 100 + _WHIPPLE_NOISE / np.sqrt(adults)):
            return 0
        self.remarks.append(
            Note(
                "heaping",
                "Ages are heaped (Whipple's index is {index:.0f}), so counts were spread over ten "
                "years, by a share {prior}.",
                index=index,
                prior=_MISREPORTED,
            )
        )
        return _MISREPORTED


def _unheaping(ages: AgeGrid, occupied: Array) -> Array:
    """The matrix that spreads each age over the ten years around it, losing nobody."""
    movable = (ages.lower >= _HEAPING_BEGINS) & (ages.widths == 1)
    movable &= ages.lower <= ages.lower[occupied].max()
    # Half weight at each end makes exactly ten years, which cancels any preferred digit.
    kernel = np.clip(5.5 - np.abs(ages.lower[:, None] - ages.lower), 0, 1) / 10
    kernel *= np.outer(movable, movable)
    return kernel + np.diag(1 - kernel.sum(axis=1))
