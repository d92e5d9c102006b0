"""The hierarchical life table behind `estimate(data, pool=...)`."""

from typing import TYPE_CHECKING, Any

from bayes_le.data import read
from bayes_le.errors import InputError
from bayes_le.models.life_table import LifeTable
from bayes_le.models.pooled.hierarchy import Hierarchy
from bayes_le.models.pooled.panels import several, split
from bayes_le.models.pooled.pymc_model import pymc_model

if TYPE_CHECKING:
    import pymc as pm

__all__ = ["build"]


def build(data: Any, pool: str, model: LifeTable | None = None) -> "pm.Model":
    """A plain `pm.Model` for one pool of areas, to inspect or extend. It names `mx` and `e0`."""
    panels, refusals, _ = split(several(read(data), pool), pool, lambda _: model or LifeTable())
    for key, reason in refusals.items():
        raise InputError(f"{', '.join(key)}: {reason}")
    if len(panels) != 1:
        raise InputError(
            f"The data hold {len(panels)} separate pools, and one is needed here. Choose one sex "
            "and one age grid, as in read(data, where={'sex': 'female'})."
        )
    return pymc_model(Hierarchy(panels[0]))
