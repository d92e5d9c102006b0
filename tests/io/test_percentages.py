import io
import zipfile

import pytest
import xlsxwriter

import bayes_le as ble
from bayes_le.io.grid.cells import Column
from bayes_le.io.tidy.numbers import read_numbers

AGES, SHARES = [0, 1, 5, 10, 15], [0.02, 0.01234, 0.125, 0.3, 0.45]
COUNTS = ["age", "deaths", "population"]


def read(heading, cells):
    rows = "".join(f"{age};3;1000;{cell}\n" for age, cell in zip(AGES, cells, strict=True))
    return ble.read(io.StringIO(f"{';'.join(COUNTS)};{heading}\n{rows}"))


def workbook(heading, values, form):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": form})
        sheet.write_row(0, 0, [*COUNTS, heading])
        for row, (age, value) in enumerate(zip(AGES, values, strict=True), 1):
            sheet.write_row(row, 0, [age, 3, 1000])
            if row == 2:
                sheet.write_formula(row, 3, f"={value}", style, value)
            else:
                sheet.write(row, 3, value, style)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("unit", ["", " (%)"])
@pytest.mark.parametrize("role", ["prevalence", "qx", "under_five_mortality"])
def test_a_percentage_is_divided_once_however_it_is_written(role, unit):
    shares = [0.052] * 5 if role == "under_five_mortality" else SHARES
    found = [
        read(role + unit, [f"{100 * share:g}%" for share in shares]),
        read(role + unit, [f"{100 * share:g} %".replace(".", ",") for share in shares]),
        read(f"{role} (%)", [f"{100 * share:g}" for share in shares]),
        ble.read(workbook(role + unit, shares, "0.0%")),
        ble.read(workbook(role + unit, shares, 10)),
        ble.read(workbook(f"{role} (%)", [100 * share for share in shares], '0.0"%"')),
    ]
    for population in found:
        assert getattr(population, role) == pytest.approx(shares[0] if "five" in role else shares)


def test_percentages_in_an_ods_file():
    def cell(value, kind):
        name = "string-value" if kind == "string" else "value"
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}"/>'

    rows = ["".join(cell(name, "string") for name in [*COUNTS, "prevalence (%)"])] + [
        "".join(cell(count, "float") for count in (age, 3, 1000)) + cell(share, "percentage")
        for age, share in zip(AGES, SHARES, strict=True)
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{body}</table:table>')
    assert ble.read(io.BytesIO(file.getvalue())).prevalence.tolist() == SHARES


@pytest.mark.parametrize(
    ("heading", "cells", "kind"),
    [
        ("prevalence (%)", SHARES, "small_percentages"),
        ("prevalence", ["2%", "0.5", "3%", "4%", "9%"], "mixed_percentages"),
    ],
)
def test_a_unit_that_is_in_doubt_is_remarked_on(heading, cells, kind):
    remarks, columns = [], {heading: ("prevalence", Column.of(list(map(str, cells))))}
    read_numbers("a file", range(5), columns, None, None, notes=remarks)
    assert [(one.severity, one.kind) for one in remarks] == [("warning", kind)]


def test_a_count_is_never_a_percentage():
    with pytest.raises(ble.InputError, match="'2%'; it must be a number, not a percentage"):
        read("births", ["2%"] * 5)
