"""Whole commands against the baseline, side by side. Run it on a quiet machine.

    python -m tests.benchmarks.speed

It needs `BAYES_LE_DATA`.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import pandas as pd
import psutil

from models.census.panels import data_folder
from tests import samples
from tests.benchmarks.pooled import areas_frame

BY = ["country", "year", "sex"]
WINDOWS = 600


def run(*arguments):
    """Seconds, the most memory of the process and its children together in MB, and its output."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as out:
        process = psutil.Popen([sys.executable, *arguments], stdout=out, stderr=subprocess.DEVNULL)
        while True:
            try:
                if process.wait(0.2):
                    raise SystemExit(f"Failed: {arguments}")
                break
            except psutil.TimeoutExpired:
                peak = max(peak, memory(process))
        seconds = time.perf_counter() - began
        out.seek(0)
        return seconds, peak / 1e6, out.read()


def memory(process):
    try:
        return sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


def estimate(folder, frame, *options):
    """As `run`, with the table of results."""
    frame.to_csv(folder / "in.csv", index=False)
    command = ["estimate", folder / "in.csv", "--seed", "1", "-o", folder / "out.csv", *options]
    seconds, peak, _ = run("-m", "bayes_le", *command)
    return seconds, peak, pd.read_csv(folder / "out.csv")


def windows(name, count):
    """Populations spread evenly over the UN's panel, repeated under new names if it has too few."""
    frame = pd.read_csv(data_folder() / "wpp" / name)
    number = frame.groupby(BY, sort=False).ngroup()
    if count <= (available := number.max() + 1):
        return frame[number.isin([n * available // count for n in range(count)])]
    copies = [frame[number < left].assign(copy=left) for left in range(count, 0, -available)]
    return pd.concat(copies)


def verdict(rows):
    return f"{(rows.method == 'nuts').sum()} by NUTS, {(rows.status != 'ok').sum()} not ok"


def main(folder):
    script, one = Path(__file__).with_name("baseline.py"), samples.area().to_frame()
    run(script), estimate(folder, one), estimate(folder, one, "--method", "nuts")  # warm the caches
    trials = [run(script) for _ in range(3)]
    whole, fit = median(t[0] for t in trials), median(float(t[2].split()[-1]) for t in trials)
    print(f"Baseline: {whole:.1f} s the whole process, {fit:.1f} s to build and sample")
    for method in ("auto", "nuts"):
        seconds = median(estimate(folder, one, "--method", method)[0] for _ in range(3))
        print(f"One population, {method}: {seconds:.1f} s, {seconds / whole:.2f} of the baseline")

    times = {}
    for model, name, count in (
        ("census", "windows.csv.gz", WINDOWS),
        ("life-table", "deaths.csv.gz", WINDOWS),
        ("life-table", "deaths.csv.gz", 1000),
        ("life-table", "deaths.csv.gz", 10_000),
    ):
        times[count], peak, rows = estimate(folder, windows(name, count))
        assert len(rows) == count
        assert set(rows.model) == {model}
        print(
            f"{count:,} by {model}: {times[count]:.1f} s, {fit * count / times[count]:.0f} times "
            f"faster a population; {peak:.0f} MB; {verdict(rows)}"
        )
    print(f"Ten times the populations: {times[10_000] / times[1000]:.1f} times the time")

    seconds, peak, rows = estimate(folder, areas_frame(), "--by", "area", "--pool", "area")
    print(f"{len(rows)} pooled areas: {seconds:.1f} s, {seconds / fit:.1f} fits; {verdict(rows)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
