"""Time and memory of `read`, at the usual size and ten times it, against `pandas.read_csv`.

Run it with `python tests/benchmarks/reading.py`. It writes about 500 MB to a temporary folder.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# A new process for each measure, since peak memory cannot be reset. Imports are left out of both.
MEASURE = """
import resource, sys, time
import pandas as pd
from bayes_le import example, read

def peak():
    size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return size / (1e6 if sys.platform == "darwin" else 1e3)

example()
path, before, began = sys.argv[1], peak(), time.process_time()
{}
print(time.process_time() - began, peak() - before)
"""
ABRIDGED = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 100, 5)), "100+"]
UN_HEADINGS = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,"
    "VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal"
)


def write_areas(file, areas, rng):
    file.write("area,age,deaths,population\n")
    for area in range(areas):
        people = rng.integers(500, 5000, len(ABRIDGED))
        for row in zip(ABRIDGED, rng.poisson(0.01 * people), people, strict=True):
            file.write("E{:08},{},{},{}\n".format(area, *row))


def write_windows(file, areas, rng):
    file.write("area,age,population_start,population_end,births,infant_deaths,years\n")
    for area in range(areas):
        for age, (start, end) in enumerate(rng.integers(50_000, 60_000, (101, 2)).tolist()):
            file.write(f"E{area:08},{age},{start},{end},{',,' if age else '280000,2800,5'}\n")


def write_un(file, places, rng):
    """The layout of the UN's population by single age, 1950 to 2023."""
    file.write(UN_HEADINGS + "\n")
    ages = [*(f"{age},{age},1" for age in range(100)), "100+,100,-1"]
    for n in range(places):
        place = f'{n},{n},,ABC,AB,{n},4,Country/Area,900,"Place, number {n}",2,Medium'
        for year in range(1950, 2024):
            for age, (m, f) in zip(ages, rng.lognormal(4, 2, (101, 2)).tolist(), strict=True):
                file.write(f"{place},{year},{year}.5,{age},{m:.3f},{f:.3f},{m + f:.3f}\n")


def measure(statement, path):
    command = [sys.executable, "-c", MEASURE.format(statement), path]
    return map(float, subprocess.check_output(command, text=True).split())


def report(name, path, populations, options=""):
    seconds, memory = measure(f"read(path, {options})", path)
    plain, _ = measure("pd.read_csv(path, low_memory=False)", path)
    print(
        f"{name:24}{path.stat().st_size / 1e6:8.1f}{populations:13,}{seconds:8.2f}"
        f"{1000 * seconds / populations:11.2f}{memory:8.0f}{seconds / plain:12.1f}",
        flush=True,
    )


def main():
    print(f"{'':24}{'MB':>8}{'populations':>13}{'CPU s':>8}{'ms each':>11}{'peak MB':>8}", end="")
    print(f"{'× read_csv':>12}")
    cases = [
        ("22 age groups", write_areas, 1000, 1),
        ("two counts, 101 ages", write_windows, 1000, 1),
        ("UN single ages, all", write_un, 55, 74 * 3),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, write, usual, populations in cases:
            for size in (usual, 10 * usual):
                with path.open("w") as file:
                    write(file, size, np.random.default_rng(0))
                report(name, path, size * populations)
        report("UN single ages, one", path, 1, "where={'LocID': 4, 'Time': 2020}, sex='total'")


if __name__ == "__main__":
    main()
