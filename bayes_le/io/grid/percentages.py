"""Cells that a workbook stores as 0.02 and shows as 2%. Calamine does not give their format."""

import io
import re
import zipfile
from decimal import Decimal
from typing import IO
from xml.etree import ElementTree

SHEET_XML = r"xl/worksheets/[^/]+\.xml"
_NUMBER = rb"(\d{1,20}(?:\.\d{1,40})?(?:[eE][-+]?\d\d?)?)"
_XLSX_CELL = re.compile(
    rb'(<(?:\w+:)?c\b[^<>]*? s="(\d+)"[^<>/]*)>'
    rb"((?:<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>))?<(?:\w+:)?v>)" + _NUMBER + rb"(?=<)"
)
_ODS_CELL = re.compile(rb'<table:table-cell [^<>]*office:value-type="percentage"[^<>]*>')


def with_percent_signs(file: IO[bytes]) -> IO[bytes]:
    """An xlsx or ods file in which those cells hold the text that is shown, unrounded."""
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        styles = _percent_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in names else ()
        if not (styles or "content.xml" in names):
            return file

        def xlsx_cell(cell: re.Match[bytes]) -> bytes:
            start = cell[1].replace(b' t="n"', b"")
            if int(cell[2]) not in styles or b' t="' in start:
                return cell[0]
            return start + b' t="str">' + cell[3] + _shown(cell[4])

        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as changed:
            for name in dict.fromkeys(names):
                xml = archive.read(name)
                if re.fullmatch(SHEET_XML, name):
                    xml = _XLSX_CELL.sub(xlsx_cell, xml)
                elif name == "content.xml":
                    xml = _ODS_CELL.sub(_ods_cell, xml)
                changed.writestr(name, xml)
    return copy


def _percent_styles(xml: bytes) -> set[int]:
    root = ElementTree.fromstring(xml)
    formats = {"9": "0%", "10": "0.00%"} | {
        one.get("numFmtId", ""): one.get("formatCode", "")
        for one in root.iterfind("{*}numFmts/{*}numFmt")
    }
    codes = (formats.get(one.get("numFmtId", ""), "") for one in root.iterfind("{*}cellXfs/{*}xf"))
    # A sign that is quoted or escaped is only shown, and does not multiply by 100.
    return {n for n, code in enumerate(codes) if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)}


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    text, count = re.subn(
        rb'office:value="' + _NUMBER + b'"',
        lambda value: b'office:string-value="' + _shown(value[1]) + b'"',
        cell[0],
    )
    return text.replace(b'"percentage"', b'"string"') if count else text


def _shown(number: bytes) -> bytes:
    return f"{Decimal(number.decode()).scaleb(2):f}%".encode()
