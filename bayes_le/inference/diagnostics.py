"""Whether draws can be trusted, and what to do when they cannot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array

# Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), for four chains.
R_HAT_LIMIT = 1.01
LEAST_EFFECTIVE_SIZE = 400
PARETO_K_LIMIT = 0.7  # Vehtari and others (2024)
_UNSUITED = "The approximation does not suit these data: use the method nuts."


class Failure(NamedTuple):
    """A check that was not passed."""

    problem: str
    remedy: str


@dataclass(frozen=True)
class Diagnostics:
    """How well the posterior was computed. A figure that the method lacks is `None`.

    Attributes:
        method: `"nuts"` or `"laplace"`; `"exact"` where nothing was uncertain.
        r_hat: The largest rank-normalised R-hat, over every unknown and `e0`.
        ess: The smallest bulk or tail effective sample size; for Laplace, what the draws are worth
            once repeats are allowed for.
        divergences: Divergent transitions after tuning.
        pareto_k: The Pareto shape of the importance weights. It is NaN after tempering, whose
            draws come from chains and have no weights.
        failures: Each check that failed, with its remedy.
    """

    method: str
    r_hat: float | None = None
    ess: float | None = None
    divergences: int = 0
    pareto_k: float | None = None
    failures: tuple[Failure, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.failures

    def __str__(self) -> str:
        if self.method == "exact":
            return "Nothing was uncertain, so nothing was sampled."
        if self.method == "laplace" and np.isnan(self.pareto_k or 0):
            figures = "Laplace with tempering"
        elif self.method == "laplace":
            figures = f"Laplace with importance sampling: Pareto k {self.pareto_k:.2f}"
        else:
            figures = f"NUTS: R-hat {self.r_hat:.3f}, {self.divergences} divergences"
        verdict = " ".join(f"FAILED: {f.problem}. {f.remedy}" for f in self.failures)
        return (
            f"{figures}, effective sample size {self.ess:,.0f}. {verdict or 'All checks passed.'}"
        )


def diagnose_chains(variables: Mapping[str, Array], divergences: int) -> Diagnostics:
    """Check Markov chains. Each variable's first two axes are chain and draw."""
    from arviz_stats.base import array_stats

    r_hats, ess = {}, {}
    for name, draws in variables.items():
        columns = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
        columns = columns[np.ptp(columns, axis=(1, 2)) != 0]
        if len(columns):
            # R-hat splits each chain itself, but ArviZ wants two to begin with.
            half = columns.shape[2] // 2
            split = columns[:, 0, : 2 * half].reshape(-1, 2, half) if len(draws) == 1 else columns
            r_hats[name] = float(np.nan_to_num(array_stats.rhat(split), nan=np.inf).max())
            bulk = array_stats.ess(columns, method="bulk")
            tail = array_stats.ess(columns, method="tail", prob=(0.05, 0.95))
            ess[name] = float(np.nan_to_num(np.minimum(bulk, tail)).min())
    if not r_hats:
        stuck = Failure("the chains never moved", "Check that the priors allow the data.")
        return Diagnostics("nuts", np.inf, 0.0, divergences, failures=(stuck,))
    worst_r_hat, worst_ess = max(r_hats, key=r_hats.__getitem__), min(ess, key=ess.__getitem__)
    failures = []
    if divergences:
        remedy = "Raise target_accept to 0.99; if they remain, narrow the widest prior."
        failures.append(Failure(f"{divergences} divergences", remedy))
    if r_hats[worst_r_hat] > R_HAT_LIMIT:
        shown = max(r_hats[worst_r_hat], R_HAT_LIMIT + 0.001)  # never rounded down to the limit
        problem = f"R-hat of {worst_r_hat} is {shown:.3f}, above {R_HAT_LIMIT}"
        failures.append(Failure(problem, "Run longer: double tune and draws."))
    failures += _check_ess(ess[worst_ess], f" of {worst_ess}", "Raise draws.")
    return Diagnostics(
        "nuts", r_hats[worst_r_hat], ess[worst_ess], divergences, None, tuple(failures)
    )


def diagnose_weights(pareto_k: float, ess: float) -> Diagnostics:
    """Check an importance sample."""
    failures = _check_ess(ess, "", _UNSUITED)
    if not pareto_k < PARETO_K_LIMIT:
        failures.insert(
            0, Failure(f"Pareto k is {pareto_k:.2f}, above {PARETO_K_LIMIT}", _UNSUITED)
        )
    return Diagnostics("laplace", ess=ess, pareto_k=pareto_k, failures=tuple(failures))


def diagnose_approximation(pareto_k: float, ess: float, is_reliable: bool) -> Diagnostics:
    """Check draws that began from Laplace. If they are reliable, they can only be too few."""
    if pareto_k >= PARETO_K_LIMIT:
        return diagnose_weights(pareto_k, ess)
    failures = _check_ess(ess, "", "Raise draws." if is_reliable else _UNSUITED)
    if not is_reliable:
        failures.insert(0, Failure("the approximation could not be corrected", _UNSUITED))
    return Diagnostics("laplace", ess=ess, pareto_k=pareto_k, failures=tuple(failures))


def after_nuts_failed(diagnostics: Diagnostics) -> Diagnostics:
    """The same failures, for which NUTS has been tried and is no remedy."""
    remedy = "NUTS did no better. Check the data, or try the method nuts with more tune and draws."
    return _with_remedy(diagnostics, remedy)


def among_modes(diagnostics: Diagnostics) -> Diagnostics:
    """The same failures, in a posterior with many modes, for which NUTS is a poor remedy."""
    remedy = (
        "The data allow very different explanations. Check them, give a further source such as "
        "adult mortality, or raise draws. The method nuts takes minutes, and often fails too."
    )
    return _with_remedy(diagnostics, remedy)


def _with_remedy(diagnostics: Diagnostics, remedy: str) -> Diagnostics:
    failures = tuple(failure._replace(remedy=remedy) for failure in diagnostics.failures)
    return replace(diagnostics, failures=failures)


def diagnostic_columns(diagnostics: Diagnostics) -> dict[str, Any]:
    """The figures behind a row's status; one that its method lacks is NaN."""
    figures = {k: getattr(diagnostics, k) for k in ("ess", "pareto_k", "r_hat", "divergences")}
    return {name: np.nan if value is None else value for name, value in figures.items()}


def _check_ess(ess: float, of: str, remedy: str) -> list[Failure]:
    problem = f"effective sample size{of} is {ess:.0f}, below {LEAST_EFFECTIVE_SIZE}"
    return [] if ess >= LEAST_EFFECTIVE_SIZE else [Failure(problem, remedy)]
