"""The figures that ship with the package."""

from pathlib import Path
from typing import Literal, overload

from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.errors import InputError
from bayes_le.io.reader import read


def example_path() -> Path:
    """The tidy CSV of four populations in 2010–2015, from UN World Population Prospects 2024."""
    return Path(__file__).with_name("figures") / "four_populations_2010_2015.csv"


@overload
def example(name: None = None) -> Populations: ...
@overload
def example(  # type: ignore[overload-overlap]
    name: Literal["thirty countries", "thirty_countries"],
) -> Populations: ...
@overload
def example(name: str) -> Population: ...
def example(name: str | None = None) -> Population | Populations:
    """`World`, `Niger`, `United States` or `Japan` in 2010–2015; with no name, all four.

    `paper` is Rao and Carey's world of 2010, for which they put births at 90 to 100 million.
    `thirty countries` is by `place` and `period`: the five years from mid-1970, 1990 and 2010.
    """
    if str(name).casefold().replace("_", " ") == "thirty countries":
        path = example_path().with_name("thirty_countries.csv")
        return read(path, by=["place", "period"], species="human")
    if name == "paper":
        return Population(
            age=["0", "1+"],
            population=[160e6, 6756e6],
            infant_deaths=4.801e6,
            species="human",
            labels={"place": "World 2010 (Rao and Carey)"},
        )
    four = read(example_path(), by="place", species="human")
    assert isinstance(four, Populations)
    if name is None:
        return four
    for (place,), population in four.items():
        if place.casefold() == str(name).casefold():
            return population
    names = ", ".join(place for (place,) in four)
    raise InputError(
        f"There is no example {name!r}. There are {names}, paper and thirty countries."
    )
