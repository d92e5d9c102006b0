"""Life expectancy with honest uncertainty, from complete or incomplete data.

Names load on first use, so that arithmetic and `--help` never wait for a sampler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_le._version import __version__
from bayes_le.errors import BayesLEError, BayesLEWarning, InputError

if TYPE_CHECKING:
    from bayes_le import demography, models, priors
    from bayes_le.data import Population, Populations, example, read
    from bayes_le.deterministic import decompose, life_table, rao_carey
    from bayes_le.estimation import compare, estimate
    from bayes_le.results.batch import Batch
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit
    from bayes_le.results.loading import load
    from bayes_le.results.plots import plot
    from bayes_le.what_if import sensitivity

_SUBPACKAGES = ("demography", "models", "priors")
_HOMES = {
    "data": ("Population", "Populations", "example", "read"),
    "deterministic": ("decompose", "life_table", "rao_carey"),
    "estimation": ("compare", "estimate"),
    "results.batch": ("Batch",),
    "results.comparison": ("Comparison",),
    "results.fit": ("Fit",),
    "results.loading": ("load",),
    "results.plots": ("plot",),
    "what_if": ("sensitivity",),
}

__all__ = [
    "Batch",
    "BayesLEError",
    "BayesLEWarning",
    "Comparison",
    "Fit",
    "InputError",
    "Population",
    "Populations",
    "__version__",
    "compare",
    "decompose",
    "demography",
    "estimate",
    "example",
    "life_table",
    "load",
    "models",
    "plot",
    "priors",
    "rao_carey",
    "read",
    "sensitivity",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
