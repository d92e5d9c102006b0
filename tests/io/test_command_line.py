"""What goes into and comes out of a command."""

import csv
import io
import json
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from bayes_le.cli import main
from bayes_le.cli.terminal_table import terminal_table
from tests.io.tables import HEADINGS, ROWS, TIDY, assert_clean, parse, text, with_cell

NAMES = ["01", "NA", "=1+1", "@SUM(A1)", "[red]x[/red]", "-5", 'Zoë, "Z"', "http://a.example"]
NAMED = [["area", *HEADINGS], *([name, *row] for name in NAMES for row in ROWS)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command on a table saved as in.csv. Give its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(line, rows=(HEADINGS, *ROWS)):
        (tmp_path / "in.csv").write_text(text(rows), encoding="utf-8")
        with pytest.raises(SystemExit) as end:
            main(line.split())
        return (end.value.code, *capsys.readouterr())

    return command


@pytest.mark.parametrize("command", ["life-table", "rao-carey", "estimate", "compare"])
@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (
            with_cell("5-9", "deaths", -3),
            "",
            "in.csv, row 4: deaths at age 5-9 is '-3'; it must be zero or more",
        ),
        (
            [HEADINGS, *ROWS],
            "--births 100",
            "infant_deaths is 106 and births is 100; infant deaths cannot exceed births",
        ),
        (
            [[*HEADINGS, "births"], [*ROWS[0], 0], *ROWS[1:]],
            "",
            "row 2: births is 0; it must be more than zero",
        ),
        ([HEADINGS, *ROWS[:4], *ROWS[5:]], "", "row 6: the ages '10-14' and '20-24' leave a gap"),
        ([HEADINGS, *ROWS, ROWS[3]], "", "row 21: the age '10-14' is repeated"),
        ([row[1:] for row in [HEADINGS, *ROWS]], "", "has no age column"),
        ([["age", "red", "blue"], *ROWS], "", "Say --column deaths=red --column population=blue."),
        ([["age", "deaths", "populaton"], *ROWS], "", "Say --column population=populaton"),
        ([["age", "population", "deaths"], *ROWS], "", "row 2: there are 12,345 deaths at age 0"),
        ([HEADINGS, *ROWS], "--years 2019", "years is 2019; it is the period's length"),
        ([HEADINGS, *ROWS], "--where area", "COL=VALUE"),
        ([HEADINGS, *ROWS], "--column deaths=x", "no such column"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_wrong_input_exits_2_and_names_the_fault(run, command, rows, options, words):
    status, out, err = run(f"{command} in.csv {options}", rows)
    assert (status, out) == (2, "")
    assert words in err


def test_the_formula_without_births(run):
    status, _, err = run("rao-carey in.csv")
    assert status == 2
    assert "births is missing" in err


def test_wrong_input_is_refused_before_pymc_is_loaded():
    script = (
        "import atexit, sys; from bayes_le.cli import main;"
        "atexit.register(lambda: print({'pymc', 'pytensor'} & set(sys.modules))); main()"
    )
    table = text(with_cell("5-9", "deaths", -3))
    done = subprocess.run(
        [sys.executable, "-c", script, "estimate", "-"], input=table, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (2, "set()\n")
    assert done.stderr.startswith("Error: standard input, row 4")


def test_csv_keeps_codes_and_disarms_formulas(run):
    status, out, _ = run("life-table in.csv --format csv", NAMED)
    names = list(dict.fromkeys(row["area"] for row in csv.DictReader(io.StringIO(out))))
    assert status == 0
    assert names == [f"'{name}" if name[0] in "=@" else name for name in NAMES]
    assert list(parse(out)) == [(name,) for name in NAMES]


def test_json_is_strict_and_keeps_text(run):
    _, out, _ = run("life-table in.csv --format json", NAMED)
    rows = json.loads(out, parse_constant=pytest.fail)
    assert [row["area"] for row in rows[:: len(ROWS)]] == NAMES
    assert rows[-1]["n"] is None


def test_xlsx_holds_text_as_text_and_numbers_as_numbers(run):
    assert run("life-table in.csv -o out.xlsx", NAMED)[0] == 0
    headings, *rows = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    assert [row[0] for row in rows[:: len(ROWS)]] == NAMES
    assert rows[0][headings.index("mx")] == pytest.approx(ROWS[0][1] / ROWS[0][2])
    with zipfile.ZipFile("out.xlsx") as book:
        sheet = book.read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b"hyperlink" not in sheet


def test_the_terminal_obeys_no_markup_or_escape(run):
    _, out, _ = run("life-table in.csv", [*NAMED, *(["\x1b[2J", *row] for row in ROWS)])
    assert "[red]x[/red]" in out
    assert "\x1b" not in out


def test_a_narrow_terminal_cuts_no_number():
    frame = pd.DataFrame({"name": ["a", "b"], **{f"c{n}": [1000.25 + n, 2.5] for n in range(12)}})
    table = terminal_table(frame, 40)
    assert max(map(len, table.splitlines())) <= 40
    assert all(f"{1000.25 + n}" in table for n in range(12))


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("in.csv", "is an input"),
        ("./link.csv", "is an input"),
        ("absent/out.csv", "does not exist"),
        (".", "is a folder"),
        ("out.tsv", "must end in .csv"),
    ],
)
def test_a_wrong_output_is_refused_and_the_input_survives(run, tmp_path, output, words):
    (tmp_path / "link.csv").symlink_to("in.csv")
    status, _, err = run(f"life-table in.csv -o {output}")
    assert status == 2
    assert words in err
    assert (tmp_path / "in.csv").read_text() == TIDY


def test_a_redirected_input_is_not_overwritten(run, tmp_path, monkeypatch):
    (tmp_path / "given.csv").write_text(TIDY)
    with open("given.csv") as given:
        monkeypatch.setattr(sys, "stdin", given)
        assert run("life-table - -o given.csv")[0] == 2
    assert (tmp_path / "given.csv").read_text() == TIDY


def test_read_prints_the_tidy_table_and_why(run):
    rows = [
        ["Alter", "Gestorbene", "Einwohner", "marriages"],
        *([*r, n % 3] for n, r in enumerate(ROWS)),
    ]
    status, out, err = run("read in.csv --format csv", rows)
    assert status == 0
    assert_clean(parse(out))
    assert "deaths from 'Gestorbene'; population from 'Einwohner'" in err
    assert "Warning: These columns change with age and were not used: marriages" in err


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("year!=2019", "2018, 2020"),
        ("year>=2019", "2019, 2020"),
        ("year>2018 --where year<2020", "2019"),
    ],
)
def test_where_compares_and_says_what_it_kept(run, where, kept):
    rows = [["year", *HEADINGS], *([year, *row] for year in (2018, 2019, 2020) for row in ROWS)]
    _, out, err = run(f"read in.csv --format csv --where {where}", rows)
    assert ", ".join(dict.fromkeys(row["year"] for row in csv.DictReader(io.StringIO(out)))) == kept
    assert f"Selected year: {kept} (" in err


def test_relabel_settles_a_label_as_the_error_advises(run):
    rows = with_cell("0", "age", "Babies")
    assert "--relabel Babies=AGE" in run("read in.csv", rows)[2]
    assert_clean(parse(run("read in.csv --format csv --relabel Babies=0", rows)[1]))
