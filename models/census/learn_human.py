"""Learn the unconditional prior on human death rates: `python -m models.census.learn_human`."""

import json
import re
from pathlib import Path

import numpy as np

import bayes_le.priors
from bayes_le.priors.human import ABRIDGED
from models.census.panels import CREDIT, SEXES, load


def learn(windows):
    """For each sex, the mean log rates and their principal components, scaled by their spread."""
    learned = {"credit": CREDIT, "ages": ABRIDGED.labels}
    for sex in SEXES:
        log_rates = np.log(windows[windows.about.sex == sex].rates)
        variances, directions = np.linalg.eigh(np.cov(log_rates, rowvar=False))
        components = (directions * np.sign(directions[0]) * np.sqrt(variances)).T[::-1]
        learned[sex] = {"mean": log_rates.mean(axis=0), "components": components}
    return learned


def as_json(learned):
    """Coefficients with four significant figures, a vector a line."""

    def rounded(array):
        return np.vectorize(lambda x: float(f"{x:.4g}"))(np.round(array, 6)).tolist()

    text = json.dumps(learned, indent=1, default=rounded)
    return re.sub(r"\[[^\[\]{}]*\]", lambda row: "".join(row[0].split()), text)


def write(name, learned):
    """Ship the coefficients."""
    text = as_json(learned)
    path = Path(bayes_le.priors.__file__).parent / "coefficients" / f"{name}.json"
    path.write_text(text + "\n", encoding="utf-8")
    print(f"Wrote {path.name}, {len(text) / 1000:.0f} kB")


if __name__ == "__main__":
    write("human", learn(load()))
