"""What a pool learned: how alike its areas are, and the effects of their covariates."""

from typing import Any, NamedTuple

import numpy as np

from bayes_le.data.remarks import Note, Remark
from bayes_le.inference.summaries import interval_columns
from bayes_le.models.pooled.draws import Pooled
from bayes_le.models.pooled.hierarchy import SCALES, Hierarchy
from bayes_le.models.pooled.panels import Panel

Row = dict[str, Any]


class Findings(NamedTuple):
    """The rows of `Batch.scales` and `Batch.effects`, and how much was borrowed in words."""

    scales: list[Row]
    effects: list[Row]
    sentences: list[Remark]


def findings(hierarchy: Hierarchy, pooled: Pooled, level: float) -> Findings:
    """With intervals at `level`. Each sex has its rows, though the two share their scales."""
    panel, drawn = hierarchy.panel, dict(zip(hierarchy.scales, pooled.scales.T, strict=True))
    scales = {
        name: {
            "scale": name,
            **interval_columns("value", x, level),
            "meaning": SCALES[name].meaning,
        }
        for name, x in hierarchy.reported(drawn).items()
    }
    rows = [sex | panel.labels | row for sex in panel.sexes for row in scales.values()]
    return Findings(rows, _effects(hierarchy, pooled, level), _sentences(panel, scales))


def _effects(hierarchy: Hierarchy, pooled: Pooled, level: float) -> list[Row]:
    """Rate ratios by age, and over all ages with the weights of their expected deaths."""
    panel, rows = hierarchy.panel, []
    deaths = hierarchy.expected_deaths.reshape(len(panel.sexes), -1, len(panel.ages)).sum(axis=1)
    for at, (name, values) in enumerate(panel.covariates.items()):
        for sex, labels in enumerate(panel.sexes):
            by_age = pooled.effects[:, at, sex]
            overall = np.average(by_age, axis=-1, weights=deaths[sex])
            for age, effect in zip(["all", *panel.ages.labels], [overall, *by_age.T], strict=True):
                row = {"covariate": name, "age": age, "per": float(np.std(values))}
                ratio = interval_columns("rate_ratio", np.exp(effect), level)
                rows.append(labels | panel.labels | row | ratio)
    return rows


def _sentences(panel: Panel, scales: dict[str, Row]) -> list[Remark]:
    if len(panel.areas) == 1:
        return []
    labels = panel.labels | (panel.sexes[0] if len(panel.sexes) == 1 else {})
    whose = "".join(f"{name} {value}, " for name, value in labels.items())
    values = {name: row["value"] for name, row in scales.items()}
    values |= {end: scales["level"][f"value_{end}"] for end in ("lower", "upper")}
    said = "Pooled: {whose}{areas:,} areas. "
    said += "Beyond what the covariates explain, their" if panel.covariates else "Their"
    said += " death rates were found to differ in level by {level:.1%} ({lower:.1%} to {upper:.1%})"
    said += ", and in shape by {shape:.1%}" if "shape" in scales else ""
    said += "; the less they differ, the more they borrow."
    if "sexes" in scales:
        said += (
            " The sexes borrow from each other too: an area's female and male levels have a "
            "correlation of {sexes:.2f}."
        )
    return [Note("pooled", said, whose=whose, areas=len(panel.areas), **values)]
