"""The clean table, saved and laid out in every way that people do it."""

import datetime
import gzip
import io
import re
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import xlsxwriter

from bayes_le.errors import InputError
from bayes_le.io import read
from tests.io.tables import (
    AGES,
    CLEAN,
    DEATHS,
    HEADINGS,
    LOWER,
    PEOPLE,
    ROWS,
    TIDY,
    assert_clean,
    parse,
    text,
    with_ages,
    with_cell,
)

FRAME = pd.DataFrame(ROWS, columns=HEADINGS)


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def xlsx(**sheets):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "d-mmm"}) as book:
        book.set_properties({"created": datetime.datetime(2020, 1, 1)})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return out.getvalue()


def ods(rows):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{shown}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        f'<office:spreadsheet><table:table table:name="A">{body}</table:table></office:spreadsheet>'
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def written(form, delimiter=";"):
    return text([HEADINGS, *([age, form(d), form(p)] for age, d, p in ROWS)], delimiter)


FORMS = {
    "tsv": text([HEADINGS, *ROWS], "\t"),
    "semicolons": text([HEADINGS, *ROWS], ";"),
    "sep line": "sep=;\n" + text([HEADINGS, *ROWS], ";"),
    "all quoted": text([HEADINGS, *ROWS], quoting=1),
    "spaces before quotes": text([HEADINGS, *ROWS], quoting=1).replace(",", ", "),
    "windows": TIDY.replace("\n", "\r\n"),
    "old mac": TIDY.replace("\n", "\r"),
    "aligned": FRAME.to_string(index=False),
    "markdown": "| age | deaths | population |\n|---|---|---|\n"
    + "".join("| {} | {} | {} |\n".format(*row) for row in ROWS),
    "R row names": '"age" "deaths" "population"\n'
    + "".join('"{}" "{}" {} {}\n'.format(n, *row) for n, row in enumerate(ROWS, 1)),
    "pandas index": FRAME.to_csv(),
    "gzip": gzip.compress(TIDY.encode(), mtime=0),
    "zip": zipped({"table.csv": TIDY}),
    "xlsx": xlsx(Notes=[["About these figures"]], Data=[["A title"], [], HEADINGS, *ROWS]),
    "gzipped xlsx": gzip.compress(xlsx(Data=[HEADINGS, *ROWS])),
    "xls": Path(__file__).with_name("clean.xls").read_bytes(),
    "ods": ods([HEADINGS, *ROWS]),
    "parquet": FRAME.to_parquet(),
    **{code: TIDY.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "decimal commas": written(lambda n: f"{n},0"),
    "commas in a title too": "Deaths by sex, age\n" + written(lambda n: f"{n},0"),
    "thousands and decimals": written(lambda n: f"{n:,.1f}"),
    "points for thousands": written(lambda n: f"{n:_},0".replace("_", ".")),
    "spaces for thousands": written(lambda n: f"{n:_}".replace("_", "\u202f")),
    "apostrophes for thousands": written(lambda n: f"{n:_}".replace("_", "'")),
    "exponents": written(lambda n: f"{n:E}"),
    "full-width digits": written(lambda n: "".join(chr(0xFF10 + int(d)) for d in str(n))),
    "title and footer": [["Table 3, 2019"], [], HEADINGS, *ROWS, [], ["Source: registers", 2020]],
    "empty rows": [HEADINGS, *ROWS[:4], [], ["", "", ""], *ROWS[4:], []],
    "repeated headings": [HEADINGS, *ROWS[:9], HEADINGS, *ROWS[9:]],
    "sorted as text": [HEADINGS, *sorted(ROWS)],
    "reversed": [row[::-1] for row in [HEADINGS, *ROWS[::-1]]],
    "synonyms": [[" Age Group", "No. of deaths", "Mid-year Population"], *ROWS],
    "symbols": [["x", "nDx", "nNx"], *ROWS],
    "total": [HEADINGS, ["All ages", sum(DEATHS), sum(PEOPLE)], *ROWS],
    "subtotal": [HEADINGS, *ROWS, ["0-4", sum(DEATHS[:2]), sum(PEOPLE[:2])]],
    "ages across": [["", *AGES], ["deaths", *DEATHS], ["population", *PEOPLE]],
    "measures down": [
        ["age", "measure", "value"],
        *([row[0], HEADINGS[n], row[n]] for row in ROWS for n in (1, 2)),
    ],
    "thousands in a heading": [
        ["age", "deaths", "population (thousands)"],
        *([a, d, f"{p / 1000:.4f}"] for a, d, p in ROWS),
    ],
    "millions": [["age", "deaths", "Population, millions"], *([a, d, p / 1e6] for a, d, p in ROWS)],
    "thousands in the title": [
        ["Population in thousands"],
        HEADINGS,
        *([a, d, f"{p / 1000:.4f}"] for a, d, p in ROWS),
    ],
    "true decimals in a workbook": xlsx(
        A=[["age", "deaths", "population (thousands)"], *([a, d, p / 1000] for a, d, p in ROWS)]
    ),
    "years that are a date": [[*HEADINGS, "Years"], *([*row, 2019] for row in ROWS)],
    "dates in a workbook": xlsx(
        A=with_ages(
            [
                "0",
                datetime.date(2024, 1, 4),
                datetime.date(2024, 9, 5),
                datetime.date(2014, 10, 1),
                *AGES[4:],
            ]
        )
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form):
    assert_clean(parse(FORMS[form]))


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.set_index("age"),
        FRAME.set_index("age").rename_axis(None),
        xr.Dataset({"deaths": ("age", DEATHS), "population": ("age", PEOPLE)}, {"age": LOWER}),
        CLEAN.to_xarray(),
        CLEAN.to_frame(),
    ],
)
def test_objects_in_memory(source):
    assert_clean(read(source))


def test_the_content_decides_and_not_the_name(tmp_path):
    (tmp_path / "table.xls").write_bytes(FORMS["gzip"])
    assert_clean(read(tmp_path / "table.xls"))


@pytest.mark.parametrize("form", ["gzip", "xlsx", "utf-16"])
def test_standard_input(monkeypatch, form):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS[form])))
    assert_clean(read("-"))


@pytest.mark.parametrize(
    ("name", "code"), [("Södra Län", "cp1252"), ("Новосибирская область", "cp1251")]
)
def test_a_code_page_is_guessed_and_said(name, code):
    one = parse(text([["area", *HEADINGS], *([name, *row] for row in ROWS)]).encode(code))
    assert one.name == name
    assert code in " ".join(one.notes)


def test_a_code_page_can_be_named():
    table = text([["area", *HEADINGS], *(["Łódź", *row] for row in ROWS)]).encode("cp1250")
    assert parse(table, encoding="cp1250").name == "Łódź"


@pytest.mark.parametrize(("mark", "decimal"), [(",", "point"), (".", "comma")])
def test_a_mark_that_could_be_either_is_asked_about(mark, decimal):
    table = written(lambda n: f"{n:_}".replace("_", mark))
    people = re.sub(";.*;", ";", table)
    with pytest.raises(InputError, match=f"row 2: .* ambiguous. Say --decimal {decimal} if it"):
        parse(people)
    assert parse(people, decimal=decimal).population.tolist() == PEOPLE
    # Beside whole numbers below 1,000, the mark can only set off thousands.
    assert_clean(parse(table))
    assert "was read as 1234" in " ".join(parse(table).notes)


BY_SEX = [[age, d, 2 * d, p, 2 * p] for age, d, p in ROWS]
DOUBLE = [[age, 2 * d, 2 * p] for age, d, p in ROWS]


@pytest.mark.parametrize(
    "rows",
    [
        [["age", "deaths_female", "deaths_male", "pop_female", "pop_male"], *BY_SEX],
        [["", "Deaths", "", "Population", ""], ["Age", "Women", "Men", "Women", "Men"], *BY_SEX],
        [["Females"], HEADINGS, *ROWS, [], ["Males"], HEADINGS, *DOUBLE],
        [
            ["Females", "", "", "", "Males"],
            [*HEADINGS, "", *HEADINGS],
            *([*f, "", *m] for f, m in zip(ROWS, DOUBLE, strict=True)),
        ],
        [
            ["sex", *HEADINGS],
            ["F", *ROWS[0]],
            *(["", *r] for r in ROWS[1:]),
            ["M", *DOUBLE[0]],
            *(["", *r] for r in DOUBLE[1:]),
        ],
        [["sexo", *HEADINGS], *(["M", *r] for r in ROWS), *(["H", *r] for r in DOUBLE)],
        xlsx(Females=[HEADINGS, *ROWS], Males=[HEADINGS, *DOUBLE]),
    ],
    ids=["across", "two rows", "stacked", "side by side", "merged", "hombres y mujeres", "sheets"],
)
def test_layouts_of_the_sexes(rows):
    for sex, times in (("female", 1), ("male", 2), ("total", 3)):
        one = parse(rows, sex=sex)
        assert_clean(one, times)
        assert one.sex == sex


def test_years_across():
    headings = ["age", "Deaths 2018", "Deaths 2019", "Population 2018", "Population 2019"]
    years = parse([headings, *BY_SEX])
    assert_clean(years[2018])
    assert_clean(years[2019], 2)
    assert_clean(parse([headings, *BY_SEX], where={"year": "2018:2019"}), 3)


def test_codes_stay_as_typed():
    codes = ["01", "1", "NA", "nan", "1.10", "1E5", "=A1", "[red]"]
    many = parse([["code", *HEADINGS], *([code, *row] for code in codes for row in ROWS)])
    assert list(many) == [(code,) for code in codes]


def test_numeric_codes_of_a_frame_stay_as_they_print():
    frame = pd.concat([FRAME.assign(code=code) for code in (1.234, 12345678901)])
    assert list(read(frame)) == [("1.234",), ("12345678901",)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        ("age,deaths,population\n", "no rows"),
        (ROWS, "no headings"),
        ([["age", "Mortality (%)"], ["0", 1], ["1+", 2]], r"does not say what .* Mortality \(%\)"),
        (
            TIDY.replace("population", "population share"),
            "Say --column 'population=population share'",
        ),
        ('[{"age": 0}]', "is JSON"),
        ("<html></html>", "web page"),
        (b"%PDF-1.7", "a PDF"),
        (bytes(range(256)), "not text"),
        (FORMS["gzip"][:-20], "cut short"),
        (FORMS["xlsx"][:-200], "damaged"),
        (FORMS["parquet"][:-20], "not a Parquet file"),
        (zipped({"a.csv": TIDY, "b.csv": TIDY}), "archive of a.csv, b.csv"),
        (TIDY.replace("5-9", '"5-9', 1), "quotation mark"),
        (written("{:,}".format).replace(";", ","), "row 2: there are more cells than headings"),
        (
            "age,population,deaths,notes\n" + "".join(f"{a},{p},{d:,}\n" for a, d, p in ROWS),
            "row 17: deaths seems to run on",
        ),
        (
            "age,population,deaths,area\n" + "".join(f"{a},{p},{d:,},A\n" for a, d, p in ROWS),
            "row 17: deaths seems to run on",
        ),
        (text(with_cell("5-9", "deaths", ""), " ").replace(" ", "   "), "row 4: there are fewer"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_a_broken_file_names_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        parse(content)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    "pasted", ["0.01,0.02,1.5", "[0.01, 0.02, 1.5]", "0.01\n0.02\n1.5\n", "1e-2;2e-2\t1.5"]
)
def test_a_pasted_list(pasted):
    one = read(mx=pasted, first_age=60, age_width=5)
    assert (one.mx.tolist(), one.ages.labels) == ([0.01, 0.02, 1.5], ["60-64", "65-69", "70+"])


def test_a_pasted_list_per_thousand_with_decimal_commas():
    assert read(qx="0,5 20,0 1.000", decimal="comma", per=1000).qx.tolist() == [0.0005, 0.02, 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mx": "0,01 0,02"}, "one number or two"),
        ({"mx": "0.01 0.02", "decimal": "comma"}, "Item 1 .* decimal comma"),
        ({"mx": "0.01, x"}, "Item 2 of --mx is 'x'"),
        ({"dx": "1.200 1.100 900"}, "ambiguous"),
        ({"mx": "0 0.01\n1 0.02\n2 0.5"}, "ages beside the figures"),
        ({"mx": "550, 40, 25"}, "--per"),
        ({"qx": "550, 40, 25"}, "--per"),
        ({"mx": [[1, 2], [3]]}, "one number an age group"),
        ({"mx": "0.1", "qx": "0.1"}, "Give one of"),
    ],
)
def test_a_pasted_list_that_is_wrong(options, cause):
    with pytest.raises(InputError, match=cause):
        read(**options)
