"""How a fit's answer moves with its priors, and which input is most worth measuring better."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayes_le.inference.summaries import REMAINDER, interval
from bayes_le.results.fit import Fit
from bayes_le.views.messages import abridged
from bayes_le.views.text import headline, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """What `bayes_le.sensitivity` found.

    Attributes:
        fit: The fit with nothing changed.
        priors: One row for each `change` to each `prior`, the prior that matters most first: the
            new `setting`, `e0` with its interval, the median's `shift`, the `width_ratio` of the
            new interval to the old, the `method` and the `status`.
    """

    _kind: ClassVar[str] = "sensitivity"

    fit: Fit
    priors: pd.DataFrame

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """Each input's `share` of variance, and about how wide the interval would be without it."""
        shares = self.fit.variance_shares()
        _, lower, upper = interval(self.fit.draws(), self.fit.level)
        left = (upper - lower) * np.sqrt(np.clip(1 - shares, 0, 1))
        table = {"share": shares, "width": upper - lower, "width_if_known": left}
        return pd.DataFrame(table).reset_index()

    def plot(self, kind: str | None = None, ax: Any = None) -> "Figure":
        """A Matplotlib figure: `priors`, or `uncertainty`."""
        from bayes_le.views.plots import plot

        return plot(self, kind, ax)

    def __repr__(self) -> str:
        tables = [
            table.to_string(index=False, float_format="{:.3f}".format, max_colwidth=30)
            for table in (self.priors.drop(columns=["setting", "method"]), self.inputs)
            if len(table)
        ]
        answer = paragraph(" ".join([headline(self.fit), *self._findings()]))
        doubts = [paragraph(f"Warning: {one}", "  ") for one in abridged(self.fit.warnings)]
        return "\n\n".join([answer, *tables, *doubts])

    def _findings(self) -> list[str]:
        said, unit = [], self.fit.population.unit
        if (shifts := self.priors["shift"].abs().dropna()).any():
            most = self.priors.loc[shifts.idxmax()]
            said.append(
                f"It moves most with the prior on {most['prior'].replace('_', ' ')}: by "
                f"{most['shift']:+.2g} {unit} when that is {most['change']} ({most['setting']})."
            )
        said += filter(None, [self.fit._record.labels.sensitivity_caveat])
        if len(named := self.inputs[self.inputs["input"] != REMAINDER]):
            best = named.iloc[0]
            said.append(
                "Of the inputs taken as uncertain, the one most worth measuring better is "
                f"{best['input']}, with {best['share']:.0%} of the variance."
            )
        return said
