"""`bayes-le demo`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_le.cli.output import write_table
from bayes_le.cli.writing import save_picture, say
from bayes_le.errors import BayesLEWarning, InputError

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

_SOURCE = (
    "The data are for 2010-2015, from the United Nations' World Population Prospects 2024. The "
    "census model's prior was learned from figures that include them, which flatters it here."
)


def demo(
    folder: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FOLDER", help="For the plot, report and data."),
    ] = Path("demo-output"),
    seed: Annotated[int, typer.Option(metavar="N", help="Makes the draws repeatable.")] = 1,
) -> None:
    """A tour on shipped figures: four real populations, and the paper's world example."""
    import shlex
    import shutil

    from bayes_le.api import compare
    from bayes_le.io import example, example_path
    from bayes_le.views.report import write_report

    try:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(example_path(), folder / "four_populations.csv")
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Name another with -o."
        ) from None
    credited = [
        one.replace(dates="2010-2015", notes=[_SOURCE, *one.notes]) for one in example().values()
    ]
    # The tour explains the formula's failure in its own words, and the report lists each warning.
    with warnings.catch_warnings(action="ignore", category=BayesLEWarning):
        comparisons = [compare(population, seed=seed) for population in credited]
        _four_populations(comparisons)
        _paper(seed)
    write_report(comparisons, folder / "report.html", command=f"bayes-le demo --seed {seed}")
    save_picture(comparisons, folder / "comparison.png")
    say(f"\nThe report: {folder / 'report.html'}")
    say(f"The plot:   {folder / 'comparison.png'}")
    say(f"Next, try:  bayes-le estimate {shlex.quote(str(folder / 'four_populations.csv'))}")


def _four_populations(comparisons: list["Comparison"]) -> None:
    import pandas as pd

    def table(columns: dict[str, str], sign: str = "") -> None:
        rows = [
            {"place": one.population.name}
            | {title: _cell(one, name, sign) for title, name in columns.items()}
            for one in comparisons
        ]
        write_table(pd.DataFrame(rows))

    say("1. Life expectancy at birth, 2010-2015: median (95% credible interval), in years.\n")
    table({"life table": "life_table", "Rao-Carey formula": "rao_carey", "census model": "census"})
    say(
        "\nThe life table uses deaths by age. The formula and the census model both use only two "
        f"censuses by age, births and infant deaths. {_SOURCE}"
    )
    say("\n2. The formula's error against the life table, and its causes, in years.\n")
    table({"error": "error", "from growth": "growth", "from the rest": "rest"}, "+")
    arithmetic = max(abs(one.summary().loc["arithmetic", "median"]) for one in comparisons)
    say(
        "\nThe formula is close to population ÷ births, which is life expectancy only if every "
        "cohort was born the same size. Where births have grown it is too low, and where they "
        "have fallen too high. The rest is migration and miscounting, which can cancel growth by "
        f"luck. Its own arithmetic adds at most {arithmetic:.1f} years here."
    )
    for one in comparisons:
        if one.status != "ok":
            say(f"{one.population.name}: {one.status}", lead="Warning: ", error=True)


def _paper(seed: int) -> None:
    import pandas as pd

    from bayes_le.io import example
    from bayes_le.models import RaoCarey
    from bayes_le.priors import Measurement
    from bayes_le.views.wording import PAPER_BIRTHS

    exact = Measurement.exact()
    models = {
        "90-100 M, as in the paper": RaoCarey(PAPER_BIRTHS).as_published(),
        "that, with the infant count": RaoCarey(PAPER_BIRTHS, exact, omega="even"),
        "what the infant count implies": RaoCarey(omega="even"),
    }
    fits = {name: model.fit(example("paper"), seed=seed) for name, model in models.items()}
    say("\n3. The paper's world of 2010, whose life table gives 70.1.\n")
    rows = [
        {
            "births taken as": name + " *" * (fit.status != "ok"),
            "births, millions": _cell(fit, "births", unit=1e6),
            "formula": _cell(fit, "e0"),
        }
        for name, fit in fits.items()
    ]
    write_table(pd.DataFrame(rows))
    for fit in fits.values():
        if fit.status != "ok":
            say(f"\n* {fit.status}")
    say("\nThe paper comes near 70 only because its births are far too few.")


def _cell(result: "Comparison | Fit", name: str, sign: str = "", unit: float = 1) -> str:
    median, lower, upper = result.summary().loc[name, ["median", "lower", "upper"]] / unit
    joint = " to " if sign else "-"
    return f"{median:{sign}.1f} ({lower:{sign}.1f}{joint}{upper:{sign}.1f})"
