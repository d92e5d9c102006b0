"""Whole commands against two baselines, as ratios of processor time in one run.

    python -m tests.benchmarks.speed [one] [fits] [combined] [panels] [--every N] [--skip PANEL]

It needs `BAYES_LE_DATA`. A batch has one worker, so that its time is all counted.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median

import pandas as pd

import bayes_le as ble
from bayes_le.demography import AgeGrid
from models.census.panels import data_folder
from tests import samples

BASELINE = Path(__file__).with_name("baseline.py")


def run(*arguments):
    """A process's processor seconds, its most memory in MB, and its output."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, *arguments], **pipes) as process:
        output = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {arguments}")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3, output


def estimate(folder, frame, *options):
    """As `run`, for the command on these data."""
    frame.to_csv(folder / "in.csv", index=False)
    return run("-m", "bayes_le", "estimate", folder / "in.csv", "--seed", "1", *options)


def plain_pymc():
    """The seconds of the baseline's whole process, and of its building and sampling."""
    trials = [run(BASELINE) for _ in range(3)]
    whole, fit = median(t[0] for t in trials), median(float(t[2].split()[-1]) for t in trials)
    print(f"Plain PyMC: {whole:.1f} s the whole process, {fit:.1f} s to build and sample")
    return whole, fit


def one(folder):
    seconds = median(estimate(folder, samples.area().to_frame())[0] for _ in range(5))
    print(f"One population: {seconds:.2f} s, {seconds / plain_pymc()[0]:.2f} of plain PyMC")


def fits():
    """Warm fits in one process, taking turns so that each meets the same load."""
    from tests.benchmarks import baseline

    deaths, plain = [baseline.simulated(seed) for seed in range(50)], baseline.compiled_once()
    areas = [
        ble.Population(
            age=AgeGrid(baseline.age), deaths=seen, exposure=baseline.exposure, labels={"area": n}
        )
        for n, seen in enumerate(deaths)
    ]

    def batch(some, **options):
        ble.estimate(ble.Populations(some), seed=1, workers=1, **options)

    rivals = {
        "the default": (50, lambda: batch(areas)),
        "the plain model by nutpie": (4, lambda: [plain(seen) for seen in deaths[:4]]),
        "the life-table model by nutpie": (4, lambda: batch(areas[:4], method="nuts")),
    }
    times = {name: [] for name in rivals}
    for _ in range(4):
        for name, (count, fit) in rivals.items():
            began = time.process_time()
            fit()
            times[name].append((time.process_time() - began) / count)
    each = {name: median(seconds[1:]) for name, seconds in times.items()}
    for name, seconds in each.items():
        print(f"A fit, {name}: {seconds * 1e3:.0f} ms, {seconds / each['the default']:.1f} times")


def combined():
    """Thinned registers between raw censuses, with and without their deaths by age."""
    from models.census import reported
    from models.census.panels import load
    from models.combined.score import thinned

    some = list(thinned(reported.load("raw_censuses", load()))[1])[::10]
    seconds = {"combined": 0.0, "census": 0.0}
    for whole in some:
        for model, data in (("combined", whole), ("census", whole.replace(deaths=None))):
            began = time.process_time()
            ble.estimate(data, model, seed=1)
            seconds[model] += time.process_time() - began
    print(
        f"A combined fit, of {len(some)}: {seconds['combined'] / len(some) * 1e3:.0f} ms, "
        f"{seconds['combined'] / seconds['census']:.1f} times a census fit"
    )


def raw_pairs():
    """Censuses as enumerated, with the UN's births and infant deaths."""
    folder, by = data_folder() / "raw_censuses", ["case", "sex"]
    totals = pd.read_csv(folder / "truth.csv")[[*by, "births", "infant_deaths"]]
    frame = pd.read_csv(folder / "counts.csv.gz").drop(columns="un_deaths").merge(totals, on=by)
    frame.loc[frame.duplicated(by), ["births", "infant_deaths"]] = None
    return frame


def panels(folder, every, skipped):
    after = plain_pymc()[1]
    for name, frame in (
        ("UN deaths", pd.read_csv(data_folder() / "wpp/deaths.csv.gz")),
        ("UN windows", pd.read_csv(data_folder() / "wpp/windows.csv.gz")),
        ("raw pairs", raw_pairs()),
    ):
        if name in skipped:
            continue
        by = [column for column in ("case", "country", "year", "sex") if column in frame]
        frame = frame[frame.groupby(by).ngroup() % every == 0]
        out = folder / f"{name}.csv"
        seconds, memory, _ = estimate(folder, frame, "--workers", "1", "-o", out)
        # The baseline is timed on either side, since a machine's pace drifts.
        before, after = after, plain_pymc()[1]
        rows = pd.read_csv(out)
        tempered = (rows.method == "laplace") & rows.pareto_k.isna()
        print(
            f"{name}, {len(rows):,} by {'/'.join(rows.model.dropna().unique())}: {seconds:.0f} s, "
            f"{(before + after) / 2 * len(rows) / seconds:.0f} times plain PyMC; {memory:.0f} MB; "
            f"{tempered.sum()} tempered, {(rows.method == 'nuts').sum()} by NUTS. Statuses:"
        )
        kinds = rows.status.str.replace(r"[\d.,]*\d", "N", regex=True).str[:90]
        print(kinds.value_counts().to_string(header=False), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--every", type=int, default=1, help="take every Nth population of a panel")
    parser.add_argument("--skip", action="append", default=[], help='a panel, such as "UN deaths"')
    asked = parser.parse_args()
    # Installing a package compiles it, and a checkout may not have been.
    compileall.compile_dir(Path(ble.__file__).parent, quiet=1)
    warnings.simplefilter("ignore", ble.BayesLEWarning)
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "one": lambda: one(Path(scratch)),
            "panels": lambda: panels(Path(scratch), asked.every, asked.skip),
            "fits": fits,
            "combined": combined,
        }
        for name in asked.parts or parts:
            parts[name]()
