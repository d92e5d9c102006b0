import pytest

from bayes_le.views.messages import command_without_folders, without_folders


@pytest.mark.parametrize(
    "path",
    ["/home/a b/c.d/", "C:\\Users\\A B\\", "~/x/", "../data/", "data/2020/", "\\\\host\\x\\"],
)
def test_a_path_is_cut_to_its_file(path):
    said = f"{path}deaths.csv has no sex, and {path}my_pop.csv.gz, row 2, has."
    assert without_folders(said) == "deaths.csv has no sex, and my_pop.csv.gz, row 2, has."


@pytest.mark.parametrize(
    "said",
    ["The closure is 1/m. Ages are single.", "Deaths / people in a.csv", "2010/11 is 0.5/2.5"],
)
def test_a_slash_that_is_no_path_stays(said):
    assert without_folders(said) == said


def test_a_command_names_files_and_no_folders():
    command = "bayes-le estimate '/a b/in.csv' --where area=N/S --output=out/e.xlsx --seed 1"
    assert command_without_folders(command) == (
        "bayes-le estimate in.csv --where area=N/S --output=e.xlsx --seed 1"
    )
