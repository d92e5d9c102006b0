"""Scoring what a user gets by default, with priors that have not seen the country."""

import sys
from contextlib import contextmanager
from unittest.mock import patch

import pandas as pd

from bayes_le.priors.human import shipped
from models.census import learn_human
from models.census.score import fitted
from models.life_table import learn_grouping


@contextmanager
def without_fold(panels, fold, census=None):
    """Within it, this process uses priors learned from the other folds in place of those shipped.

    `census` are such coefficients for the census model, which take longer to learn.
    """
    others = panels[panels.about.fold != fold]
    with (
        patch.dict(shipped("human"), learn_human.learn(others)),
        patch.dict(shipped("grouping"), learn_grouping.learn(others)),
        patch.dict(shipped("census"), census or {}),
    ):
        _forget()
        try:
            yield
        finally:
            _forget()


def held_out(about, populations, panels, models=None, model=None, **options):
    """As `fitted`, by default or by `model`. `models` have the census priors of the folds to do."""
    found = []
    for fold in sorted(set(about.fold) & set(models or about.fold)):
        with without_fold(panels, fold, models and models[fold].coefficients):
            found.append(fitted(about, populations, {fold: model}, workers=1, **options))
    return pd.concat(found).sort_index()


def _forget():
    """Empty every cache of what was worked out from the shipped coefficients."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("bayes_le.priors", "bayes_le.models")):
            for value in vars(module).values():
                if hasattr(value, "cache_clear") and value is not shipped:
                    value.cache_clear()
