"""Where the chains of a `pm.Model` start, and where they start again if one sticks.

PyMC jitters every unknown by up to 1. For a Gompertz slope of 0.1 ± 0.03 that is thirty standard
deviations, from which a chain falls into a false mode.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_le.demography.backend import Array

_MOST_TRIES = 100  # judgement
_PRIOR_DRAWS = 20  # judgement: the spread is needed only roughly
# Judgement: a chain this far below the best in log density is in a mode of no weight, even if that
# is twenty times as wide in every unknown. Nearer modes may be real, and are left for R-hat.
_STUCK_GAP, _STUCK_GAP_PER_UNKNOWN = 20.0, 3.0


class InitialPoints(NamedTuple):
    """By unconstrained variable, a centre and the half-width of a uniform jitter around it."""

    centre: dict[str, Array]
    jitter: dict[str, Array]

    def draw(self, seed: Any) -> dict[str, Array]:
        """One chain's."""
        rng = np.random.default_rng(seed)
        return {
            name: (value + self.jitter[name] * rng.uniform(-1, 1, value.shape)).astype(value.dtype)
            for name, value in self.centre.items()
        }


def from_prior(model: Any, seed: int) -> InitialPoints:
    """PyMC's initial point, with a jitter no wider than the prior's standard deviation."""
    centre = _point_function(model, {})(seed)
    jitter = dict.fromkeys(centre, 1.0)
    proper = {one: "prior" for one in model.free_RVs if not is_improper(one)}
    # A prior that is only a density cannot be drawn from, and a vague one may overflow.
    with suppress(NotImplementedError, ValueError), np.errstate(all="ignore"):
        prior = _point_function(model, proper)
        draws = [prior(seed + index) for index in range(_PRIOR_DRAWS)]
        for name in (model.rvs_to_values[one].name for one in proper):
            jitter[name] = np.fmin(np.std([draw[name] for draw in draws], axis=0), 1.0)
    return InitialPoints(centre, jitter)


def from_chain(model: Any, chain: xr.Dataset) -> InitialPoints:
    """A chain's last draw."""
    last = {one: chain[one.name].to_numpy()[-1] for one in model.free_RVs}
    centre = _point_function(model, last)(0)
    return InitialPoints(centre, dict.fromkeys(centre, 0.0))


def with_finite_density(
    model: Any, start: InitialPoints, chains: int, seed: int
) -> list[dict[str, Array]]:
    """A point for each chain. Where the density is 0, nutpie draws again but PyMC does not."""
    logp = model.compile_logp(mode="FAST_COMPILE")

    def point(chain: int) -> dict[str, Array]:
        tries = (start.draw([seed, chain, attempt]) for attempt in range(_MOST_TRIES))
        return next((one for one in tries if np.isfinite(logp(one))), start.centre)

    with np.errstate(all="ignore"):
        return [point(chain) for chain in range(chains)]


def stuck_chains(logp: Array, unknowns: int) -> tuple[int, int]:
    """From the log density by chain and draw: how many chains are stuck, and which is the best."""
    medians = np.median(logp, axis=1)
    best = int(medians.argmax())
    gap = _STUCK_GAP + _STUCK_GAP_PER_UNKNOWN * unknowns
    return int((medians < medians[best] - gap).sum()), best


def is_improper(variable: Any) -> bool:
    """Whether its prior is flat."""
    return getattr(variable.owner.op, "name", None) in ("flat", "half_flat")


def _point_function(model: Any, overrides: Mapping[Any, Any]) -> Any:
    from pymc.initial_point import make_initial_point_fn

    return make_initial_point_fn(model=model, overrides=dict(overrides), return_transformed=True)
