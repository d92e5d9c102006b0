"""The invented population of `tables`, laid out as each agency lays out its own."""

from itertools import pairwise

from tests.io.tables import AGES, DEATHS, LOWER, PEOPLE, ROWS, text

EUROSTAT_AGES = ["Y_LT1", *(f"Y{age}" for age in AGES[1:-1]), "Y_GE85"]


def hmd(content, counts_by_year):
    """Females have the counts as given, males twice as many."""
    lines = [f"Utopia, {content}, \tLast modified: 01 Jan 2020;  Methods Protocol: v6", ""]
    lines.append("  Year          Age         Female          Male         Total")
    for year, counts in counts_by_year.items():
        for age, count in zip(AGES, counts, strict=True):
            cells = ["."] * 3 if count is None else [f"{count * times:.2f}" for times in (1, 2, 3)]
            lines.append(f"{year:>6}{age:>13}" + "".join(f"{cell:>14}" for cell in cells))
    return "\n".join(lines) + "\n"


def hmd_births(births_by_year):
    rows = [f"{year}  {n:9}  {2 * n:9}  {3 * n:9}\n" for year, n in births_by_year.items()]
    title = "Utopia,  Births (1-year)\tLast modified: 01 Jan 2020\n\n"
    return title + "Year     Female       Male      Total\n" + "".join(rows)


def wpp(measure, counts):
    rows = [["LocID", "Notes", "ISO2_code", "Location", "Variant", "Time", "MidPeriod", "AgeGrp"]]
    rows[0] += ["AgeGrpStart", "AgeGrpSpan", *(measure + s for s in ("Male", "Female", "Total"))]
    spans = [1, 4, *[5] * 16, -1]
    for age, lower, span, count in zip(AGES, LOWER, spans, counts, strict=True):
        figures = [f"{count * times / 1000:.3f}" for times in (2, 1, 3)]
        place = [999, "", "NA", "Utopia, Republic of", "Medium"]
        rows.append([*place, 2019, 2019.5, age, lower, span, *figures])
    return text(rows)


def _eurostat_rows(counts):
    """Sorted as text, with a total, an unknown age and an open group that overlaps the last."""
    extra = [("TOTAL", sum(counts)), ("UNK", 0), ("Y_GE80", sum(counts[-2:]))]
    return sorted([*zip(EUROSTAT_AGES, counts, strict=True), *extra])


def eurostat_tsv(counts, years):
    rows = [["freq,unit,sex,age,geo\\TIME_PERIOD", "2017 ", *(f"{year} " for year in years)]]
    for age, count in _eurostat_rows(counts):
        rows.append([f"A,NR,F,{age},UT", ": c", *[f"{count} p"] * len(years)])
    return text(rows, "\t")


def eurostat_sdmx(dataset, counts, years):
    rows = [["DATAFLOW", "LAST UPDATE", "freq", "unit", "sex", "age", "geo", "TIME_PERIOD"]]
    rows[0] += ["OBS_VALUE", "OBS_FLAG"]
    for age, count in _eurostat_rows(counts):
        flow = [f"ESTAT:{dataset}(1.0)", "01/02/24 23:00:00", "A", "NR", "F"]
        rows += [[*flow, age, "UT", year, count, "p" * int(count % 2)] for year in years]
    return text(rows)


def wonder(deaths=DEATHS, years="2019"):
    labels = ["< 1 year", *(f"{age} years" for age in AGES[1:])]
    lines = ['"Notes"\t"Five-Year Age Groups"\t"Five-Year Age Groups Code"\tDeaths\tPopulation']
    lines[0] += "\tCrude Rate"
    for label, age, died, people in zip(labels, AGES, deaths, PEOPLE, strict=True):
        lines.append(f'\t"{label}"\t"{age}"\t{died}\t{people}\tUnreliable')
    lines.append('\t"Not Stated"\t"NS"\t0\tNot Applicable\tNot Applicable')
    lines.append(f'"Total"\t\t\t{sum(DEATHS)}\t{sum(PEOPLE)}\t900.0')
    footer = ["---", "Dataset: Invented, 1999-2020", f"Year/Month: {years}", "---", "1. A caveat."]
    return "\n".join([*lines, *(f'"{line}"' for line in footer)]) + "\n"


def destatis():
    labels = ["unter 1 Jahr"]
    labels += [f"{a} bis unter {b} Jahre" for a, b in pairwise(LOWER[1:])]
    labels.append("85 Jahre und mehr")
    files = []
    for column, title, years in (
        (1, "Gestorbene", ["2018", "2019"]),
        (2, "Bevölkerung", ["31.12.2018", "31.12.2019"]),
    ):
        rows = [["GENESIS-Tabelle: 99999-0001"], [f"{title}: Utopien", "", ""], ["", *years]]
        rows += [[age, row[column], row[column]] for age, row in zip(labels, ROWS, strict=True)]
        rows += [["__________"], ["© Utopisches Amt, 2020"]]
        files.append(text(rows, ";").encode("latin-1"))
    return files
