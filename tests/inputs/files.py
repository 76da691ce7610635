"""One small study, and writers that save rows as other programs do."""

import csv
import datetime
import io
from dataclasses import dataclass

import pytest

from planner import Study, StudyError, read_study

ROUTES = [["route", "load", "target"], ["Audit", 2.5, 0.02], ["Rollout", 4, 0.05]]
RESOURCES = [["resource", "cost"], ["Developer", 1200.5], ["Tester", 800], ["Manager", 1500]]
NEEDS = [
    ["route", "resource", "units"],
    ["Audit", "Tester", 1],
    ["Audit", "Manager", 0.25],
    ["Rollout", "Developer", 3],
    ["Rollout", "Manager", 0.5],
]
MATRIX = [["Service", "Developer", "Tester", "Manager"], ["Audit", None, 1, 0.25], ["Rollout", 3, "-", 0.5]]
CLEAN = Study.from_arrays(
    [[0, 3], [1, 0], [0.25, 0.5]],
    [2.5, 4],
    target=[0.02, 0.05],
    cost=[1200.5, 800, 1500],
    routes=["Audit", "Rollout"],
    resources=["Developer", "Tester", "Manager"],
)


@dataclass
class Share:
    """A cell formatted as a percentage."""

    value: float


class Formula(str):
    """Other text stays text, even if it starts with an equals sign."""


def tables(**changes):
    given = {"routes": ROUTES, "resources": RESOURCES, "requirements": NEEDS} | changes
    return {name: rows for name, rows in given.items() if rows is not None}


def turned(rows):
    return [list(column) for column in zip(*rows)]


def refusal(source, **options):
    with pytest.raises(StudyError) as caught:
        read_study(source, **options)
    return str(caught.value)


def csv_text(rows, delimiter=","):
    text = io.StringIO()
    shown = ([f"{100 * v.value:g}%" if isinstance(v, Share) else v for v in row] for row in rows)
    csv.writer(text, delimiter=delimiter).writerows(shown)
    return text.getvalue()


def write_folder(path, sheets, delimiter=",", encoding="utf-8", suffix=".csv"):
    path.mkdir(exist_ok=True)
    for name, rows in sheets.items():
        text = rows if isinstance(rows, str) else csv_text(rows, delimiter)
        (path / f"{name}{suffix}").write_bytes(text.encode(encoding))
    return path


def _stored(value):
    return value.value if isinstance(value, Share) else value


def _cells(rows):
    return ((r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value is not None)


def write_xlsx(path, sheets, merges=(), hidden=()):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for r, c, value in _cells(rows):
            cell = sheet.cell(r + 1, c + 1, _stored(value))
            if isinstance(value, Share):
                cell.number_format = "0.0%"
            elif cell.data_type == "f" and not isinstance(value, Formula):
                cell.data_type = "s"
    for name, cells in merges:
        book[name].merge_cells(cells)
    book.save(path)
    return path


def write_xls(path, sheets):
    import xlwt

    book = xlwt.Workbook()
    styles = {Share: xlwt.easyxf(num_format_str="0%"), datetime.time: xlwt.easyxf(num_format_str="h:mm:ss")}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, c, value in _cells(rows):
            if value == "#DIV/0!":
                sheet.row(r).set_cell_error(c, value)
            else:
                sheet.write(r, c, _stored(value), styles.get(type(value), xlwt.Style.default_style))
    book.save(path)
    return path


def write_ods(path, sheets):
    from odf import opendocument, table, text

    def cell(value):
        if value is None:
            return table.TableCell()
        if isinstance(value, datetime.time):
            return table.TableCell(valuetype="time", timevalue=value.strftime("PT%HH%MM%SS"))
        if not isinstance(value, str):
            kind = "percentage" if isinstance(value, Share) else "float"
            return table.TableCell(valuetype=kind, value=_stored(value))
        formula = isinstance(value, Formula)  # whose result is empty text
        written = table.TableCell(formula=f"of:{value}") if formula else table.TableCell(valuetype="string")
        written.addElement(text.P(text="" if formula else value))
        return written

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                line.addElement(cell(value))
    book.save(str(path))
    return path


def write(folder, sheets, kind="xlsx"):
    if kind in ("csv", "tsv"):
        return write_folder(folder / kind, sheets, "\t" if kind == "tsv" else ",", suffix=f".{kind}")
    writers = {"xlsx": write_xlsx, "xlsm": write_xlsx, "xls": write_xls, "ods": write_ods}
    return writers[kind](folder / f"study.{kind}", sheets)


KINDS = ["csv", "tsv", "xlsx", "xlsm", "xls", "ods"]
