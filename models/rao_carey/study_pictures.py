"""The pictures of the study of the formula's error."""

import numpy as np
from matplotlib.figure import Figure

# Okabe and Ito's colours, and a second cue beside colour.
BLUE, ORANGE, GREEN, INK = "#0072B2", "#D55E00", "#009E73", "#333333"
PANELS = {"UN": (BLUE, "o"), "HMD": (ORANGE, "^")}
ERROR = "Formula less life table (years)"
GROWTH = "Population growth (% a year)"


def draw(windows, stable_errors, folder):
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {
        "truth": _against_truth(windows),
        "growth": _by_growth(windows),
        "stages": _by_stage(windows),
        "stable": _stable(stable_errors),
    }
    for name, axes in pictures.items():
        axes.figure.savefig(folder / f"formula-{name}.png", dpi=120)


def _axes(title, x, y):
    axes = Figure(figsize=(7.5, 4.8), layout="constrained").subplots()
    axes.set_title(title, loc="left")
    axes.set(xlabel=x, ylabel=y, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E8E8E8")
    return axes


def _scatter(axes, windows, x, y):
    for panel, (colour, marker) in PANELS.items():
        some = windows[windows.panel == panel]
        label = f"{panel}, {len(some):,} five-year periods"
        axes.scatter(some[x], some[y], 11, colour, marker=marker, alpha=0.5, lw=0, label=label)


def _against_truth(windows):
    title = "The formula against life expectancy at birth"
    axes = _axes(title, "Published life expectancy (years)", "Rao–Carey formula (years)")
    _scatter(axes, windows, "e0", "formula")
    ends = [windows.e0.min(), windows.e0.max()]
    axes.plot(ends, ends, color=INK, lw=1.2, label="No error")
    axes.legend(markerscale=2)
    return axes


def _by_growth(windows):
    axes = _axes("Fast growth makes the formula too low, and no growth rate is safe", GROWTH, ERROR)
    _scatter(axes, windows, "growth", "error")
    axes.axhline(0, color=INK, lw=1.2)
    axes.legend(markerscale=2)
    return axes


def _by_stage(windows):
    axes = _axes("The error through the demographic transition", None, ERROR)
    stages = windows.groupby("stage", observed=True).error
    axes.boxplot(
        [errors for _, errors in stages],
        tick_labels=[f"{stage}\n{len(errors):,} periods" for stage, errors in stages],
        whis=(5, 95),
        widths=0.5,
        patch_artist=True,
        boxprops={"facecolor": "#B3D5E8", "edgecolor": BLUE},
        medianprops={"color": INK, "lw": 2},
        flierprops={"marker": ".", "markersize": 4, "mfc": BLUE, "mec": "none", "alpha": 0.5},
    )
    axes.axhline(0, color=INK, lw=1.2)
    axes.set_xlabel("Boxes hold the middle 50% of periods, and whiskers the middle 90%")
    return axes


def _stable(stable_errors):
    axes = _axes("In a stable population the formula is right only at zero growth", GROWTH, ERROR)
    growth = np.linspace(-0.015, 0.04, 111)
    lines = (("Japan", BLUE, "-"), ("World", GREEN, "--"), ("Niger", ORANGE, "-."))
    for name, colour, style in lines:
        label = f"Death rates of {'the world' if name == 'World' else name}, 2010–2015"
        axes.plot(100 * growth, stable_errors(name, growth), style, color=colour, lw=2, label=label)
    axes.axhline(0, color=INK, lw=1.2)
    axes.legend()
    return axes
