"""The counts and births as reported, with what the user has said of their errors."""

from typing import NamedTuple

import numpy as np

from bayes_le.data.evidence import censuses_of
from bayes_le.data.remarks import Note, Remark, unused
from bayes_le.errors import InputError
from bayes_le.inference.program import Program
from bayes_le.models.census.census_errors import is_stated
from bayes_le.models.components.counts import stated
from bayes_le.priors import Between, Unknown
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import describe, is_pymc, log_moments


class ReportedBirths(NamedTuple):
    """Births over the period, and the mean and standard deviation of log(count ÷ truth)."""

    number: float
    log_bias: float
    sd: float


def reported_counts(program: Program) -> list[Floats]:
    """The one count or the two, with any stated undercount put back."""
    population, model, assumptions = program.population, program.model, program.assumptions
    if population.mean_population is None:
        raise InputError(
            "The census model needs a column population, or population_start and "
            "population_end, or exposure."
        )
    ratios = {
        name: np.exp(log_moments(getattr(model.measurement, name))[0])
        for name in ("coverage", "infant_coverage")
        if is_stated(model.measurement, name)
    }
    assumptions += stated(model.measurement, *ratios)
    infants = np.clip((1 - population.ages.lower) / population.ages.widths, 0, 1)
    coverage = ratios.get("coverage", 1) * (1 + (ratios.get("infant_coverage", 1) - 1) * infants)
    relative = model.relative_coverage
    program.uses |= censuses_of(population)
    if population.population_start is None:
        given = {"closed": model.closed, "relative_coverage": relative is not None}
        said = "These settings need two counts, and were not used: {names}."
        program.warnings += unused(said, filter(given.get, given))
        return [population.mean_population / coverage]
    for name in ("population_start", "population_end"):
        if not getattr(population, name).any():
            raise InputError(f"{name} is 0 at every age; give one count as population.")
    relative_ratio = 1.0
    if relative is not None:
        relative_ratio = np.exp(log_moments(relative)[0])
        assumptions.append(
            Note(
                "relative_coverage",
                "The second count's coverage ÷ the first's is {prior}.",
                prior=describe(relative),
            )
        )
    return [
        population.population_start / coverage,
        population.population_end / coverage / relative_ratio,
    ]


def reported_births(program: Program) -> ReportedBirths | None:
    """Births from the model's prior or, failing that, the data's register."""
    prior, measurement = program.model.births, program.model.measurement
    registered = program.population.births
    if prior is None and registered is not None:
        program.uses |= {"births", "years"}
        program.assumptions += stated(measurement, "birth_registration")
        return ReportedBirths(registered, *log_moments(measurement.birth_registration))
    if prior is None or isinstance(prior, Unknown):
        return None
    program.assumptions.append(
        Note("births_prior", "Births over the period are {prior}.", prior=describe(prior))
    )
    mean, sd = log_moments(prior)
    return ReportedBirths(float(np.exp(mean)), 0.0, sd)


def log_normal_notes(program: Program) -> list[Remark]:
    """A sentence naming the stated priors that are not log-normal, and so are not used as given."""
    model = program.model
    priors = {"births": model.births, "relative_coverage": model.relative_coverage}
    names = [
        name.replace("_", " ")
        for name, prior in (priors | vars(model.measurement)).items()
        if name != "heaping"
        and (is_pymc(prior) or (isinstance(prior, Between) and prior.probability == 1))
    ]
    sentence = "was replaced by the log-normal whose logarithm has the same mean and spread"
    return (
        [
            Note(
                "log_normal",
                "The prior on {names} {sentence}.",
                names=" and on ".join(names),
                sentence=sentence,
            )
        ]
        if names
        else []
    )
