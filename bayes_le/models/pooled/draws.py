"""From draws of smooth rates to what a batch keeps of them, a block at a time."""

from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import Diagnostics
from bayes_le.models.pooled.hierarchy import Hierarchy

_BLOCK = 2**17  # cells, so that a block's arrays stay near the processor's cache; by judgement


class Block(NamedTuple):
    """Some joint draws: smooth log rates by area, stratum and age, the scales, the areas'
    variances, and the effects by covariate, stratum and age.
    """

    log_rate: Array
    scales: Array
    variances: Array
    effects: Array


class Pooled(NamedTuple):
    """Joint draws, along the first axis, and the checks of each member.

    `rates` and the errors of `grouping` have only the draws that a batch keeps. `effects` are by
    covariate, sex and age.
    """

    e0: Array
    scales: Array
    variances: Array
    effects: Array
    rates: "KeptRates"
    grouping: Array
    diagnostics: list[Diagnostics]


class KeptRates:
    """Death rates by member, draw and age, in two bytes each: the log of their ratio to a first."""

    def __init__(self, members: int, draws: int, ages: int) -> None:
        self._first: Array = None
        self._ratios = np.empty((members, draws, ages), "f2")

    def add(self, rows: Array, mx: Array) -> None:
        """Fill these draws, from rates by draw, member and age."""
        if self._first is None and len(rows):
            self._first = mx[0].copy()
        if len(rows):
            self._ratios[:, rows] = np.log(mx / self._first).swapaxes(0, 1)

    def of(self, member: int) -> Array:
        """One member's, by draw and age."""
        return self._first[member] * np.exp(self._ratios[member], dtype=float)


class Collector:
    """Gives each cell its own scatter, makes the life tables, and keeps little of them."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        draws: int,
        kept: Array,
        rng: np.random.Generator,
    ) -> None:
        """`kept` are the draws whose rates are kept."""
        self.draws, self._hierarchy, self._rng = draws, hierarchy, rng
        members, areas = len(hierarchy.panel.members), len(hierarchy.panel.areas)
        self._ratios, self._grouping = hierarchy.errors.draw(rng, draws)
        self._kept_grouping = self._grouping[kept]
        self._table_rows = np.full(draws, -1)
        self._table_rows[kept] = np.arange(len(kept))
        self.e0, self._variances = np.empty((draws, members)), np.empty((draws, areas), "f4")
        self._scales = np.empty((draws, len(hierarchy.scales)))
        panel = hierarchy.panel
        self._effects = np.empty((draws, len(panel.covariates), len(panel.sexes), len(panel.ages)))
        self._rates = KeptRates(members, len(kept), len(hierarchy.panel.ages))

    def blocks(self, slots: Array) -> list[Array]:
        """The slots in runs that are small enough to work on at once."""
        count = -(-len(slots) * self._hierarchy.cells.observed.size // _BLOCK)
        return np.array_split(slots, min(count, len(slots)))

    def add(self, slots: Array, block: Block) -> None:
        """Fill these draws."""
        hierarchy, rows = self._hierarchy, self._table_rows[slots]
        self._scales[slots], self._variances[slots] = block.scales, block.variances
        by_year = (len(slots), *self._effects.shape[1:3], len(hierarchy.panel.years))
        self._effects[slots] = block.effects.reshape(*by_year, block.effects.shape[-1]).mean(axis=3)
        normal = self._rng.standard_normal(block.log_rate.shape, "f4")
        draws = zip(block.log_rate, block.scales[:, -1], normal, strict=True)
        mx = np.array([hierarchy.cells.cell_rates(*draw) for draw in draws])
        ratios = [ratio[slots] for ratio in self._ratios]
        area_errors = self._rng.standard_normal((*mx.shape[:2], 2))
        mx = hierarchy.errors.true_rates(mx, ratios, self._grouping[slots], area_errors)
        for members, table in hierarchy.tables(mx, self._grouping[slots]):
            self.e0[np.ix_(slots, members)] = table.ex[..., 0]
        self._rates.add(rows[rows >= 0], mx[rows >= 0][:, *hierarchy.panel.places])

    def finished(self, diagnostics: list[Diagnostics]) -> Pooled:
        """The draws, once every slot is filled."""
        kept = self._scales, self._variances, self._effects, self._rates
        return Pooled(self.e0, *kept, self._kept_grouping, diagnostics)
