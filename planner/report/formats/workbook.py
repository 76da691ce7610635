"""A result as a workbook. It is a study too, and its capacities can be edited and evaluated."""

from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_col_to_name, xl_range_abs

from planner.analysis.findings import Findings
from planner.report.content import Report
from planner.report.formats import record
from planner.report.formats.document import document, format_of, json_text
from planner.report.formats.history_tables import as_saved, history_sheets
from planner.report.formats.schedule_sheet import unchanged_capacities
from planner.report.formats.sheets import INK, Book, add_assumptions, number_format
from planner.report.formats.workbook_charts import CHART_ROWS, add_charts
from planner.report.frames import IN_DOUBT, MISSED, SEEMS_MISSED
from planner.report.schedules import is_schedule
from planner.report.tables import Fact, Style, Table, rows_of, title_of
from planner.study.columns import TABLES
from planner.study.history import HISTORY_SHEET

_WIDTHS = (30, 18, 80)
_EDITED = "edited"
_EDITED_REMARK = (
    "Capacities or inputs were changed after this file was saved, so its results no longer hold. "
    "To check it, run: planner evaluate FILE --capacities FILE"
)
_HIGHLIGHTED = (MISSED, SEEMS_MISSED, IN_DOUBT, "unverified", "infeasible", "failed")
_WARNING_LOOK = {"bg_color": "#FDE9D9", "font_color": "#8A2B00", "bold": True}


def workbook_bytes(report: Report) -> bytes:
    book = Book(report.verdict.title)
    summary = book.sheet("Summary")
    charts = book.sheet("Charts")
    shown: dict[str, tuple[str, pd.DataFrame]] = {}
    unchanged = []
    for table in report.findings:
        taken = table.name in TABLES or table.name in ("capacities", "blocking", "summary")
        shown[table.name] = _add(book, title_of(table.name)[:22] + " table" * taken, table.frame)
    if report.capacities and report.routes:
        capacities = _in_chart_order(report.capacities)
        capacities = capacities.assign(as_saved=capacities["capacity"])
        shown["plan capacities"] = _add(book, record.CAPACITIES_SHEET, capacities)
        shown["plan routes"] = _add(book, "Route results", _in_chart_order(report.routes))
        unchanged.append(_highlight_edits(book, capacities))
    if isinstance(report.result, Findings) and is_schedule(report.result):
        unchanged += unchanged_capacities(report.result, shown["capacities"][0])
    for name, frame in shown.values():
        _mark_verdicts(book, name, frame)
    if report.scenarios:
        _add(book, "In scenarios", report.scenarios.frame)
    if report.blocking:
        _add(book, "Blocking", report.blocking.frame)
    for table in report.inputs:
        book.table(table.name, table.frame).set_tab_color("#9AA5B1")
    unchanged += _add_history(book, report)
    add_assumptions(book, report.result.study)
    unchanged += _add_record(book, report)
    _fill_summary(book, summary, report, f"IFERROR(AND({','.join(unchanged)}),FALSE)")
    add_charts(book, charts, report, shown)
    return book.content()


def _in_chart_order(table: Table) -> pd.DataFrame:
    """A table that is too long to chart whole starts with the rows that are charted."""
    return table.frame if len(table.frame) <= CHART_ROWS else table.ranked()


def _add(book: Book, name: str, frame: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    book.table(name, frame, [column.replace("_", " ") for column in frame.columns]).set_tab_color(INK)
    return name, frame


def _highlight_edits(book: Book, frame: pd.DataFrame) -> str:
    """Highlight edited capacities. Returns a formula that is true while none is edited."""
    name, rows, last = record.CAPACITIES_SHEET, len(frame), len(frame.columns) - 1
    rule = {"type": "formula", "criteria": f"=$B2<>${xl_col_to_name(last)}2"}
    book.workbook.get_worksheet_by_name(name).conditional_format(
        1, 0, rows, last, rule | {"format": book.format(**_WARNING_LOOK)}
    )
    now, then = xl_range_abs(1, 1, rows, 1), xl_range_abs(1, last, rows, last)
    return f"SUMPRODUCT(--({name}!{now}<>{name}!{then}))=0,COUNT({name}!$B:$B)={rows}"


def _mark_verdicts(book: Book, name: str, frame: pd.DataFrame) -> None:
    """Highlight missed targets and failed plans, and hide every outcome once the workbook is edited."""
    sheet, warning = book.workbook.get_worksheet_by_name(name), book.format(**_WARNING_LOOK)
    overwritten = book.format(num_format=f';;;"{_EDITED}"', **_WARNING_LOOK)
    for j, column in enumerate(frame.columns):
        if column in ("outcome", "status"):
            rules = [{"type": "formula", "criteria": "=Edited", "format": overwritten, "stop_if_true": True}]
            rules += [
                {"type": "cell", "criteria": "==", "value": f'"{word}"', "format": warning}
                for word in _HIGHLIGHTED
            ]
            for rule in rules:
                sheet.conditional_format(1, j, len(frame), j, rule)


def _add_history(book: Book, report: Report) -> list[str]:
    """Write the history's sheets, and return formulas that are true while their sizes and sums hold."""
    tests = []
    for name, frame in history_sheets(as_saved(report.result.study).history).items():
        book.table(name, frame, long=name == HISTORY_SHEET).set_tab_color("#9AA5B1")
        tests.append(f"COUNTA({name}!$A:$Z)={int(frame.notna().to_numpy().sum()) + len(frame.columns)}")
        total = float(frame.select_dtypes("number").sum().sum())
        tests.append(f"ABS(SUM({name}!$A:$Z)-({total!r}))<={1e-9 * abs(total):.3E}")
    return tests


def _add_record(book: Book, report: Report) -> list[str]:
    """Write the hidden sheet, and return formulas that are true while the inputs equal its copy of them."""
    sheet = book.sheet(record.SHEET)
    sheet.hide()
    for row, cell in enumerate(
        [
            f"format {format_of(report.result.study)}",
            *record.packed(json_text(document(report.result, report.pipeline_tables))),
        ]
    ):
        book.put(sheet, row, 0, cell)
    tests, left = [], 2
    for table in report.inputs:
        rows, columns = table.frame.shape
        for i, values in enumerate(rows_of(table.frame), 1):
            for j, value in enumerate(values, left):
                book.put(sheet, i, j, value)
        now, then = xl_range_abs(1, 0, rows, columns - 1), xl_range_abs(1, left, rows, left + columns - 1)
        cells = int(table.frame.notna().to_numpy().sum()) + columns
        tests.append(f"SUMPRODUCT(--({table.name}!{now}<>{record.SHEET}!{then}))=0")
        tests.append(f"COUNTA({table.name}!$A:$Z)={cells}")
        left += columns + 1
    return tests


def _fill_summary(book: Book, sheet: Any, report: Report, unchanged: str) -> None:
    verdict, study = report.verdict, report.result.study
    sheet.hide_gridlines(2)
    for column, room in enumerate(_WIDTHS):
        sheet.set_column(column, column, room)
    book.put(sheet, 0, 0, verdict.title, bold=True, font_size=18, font_color=INK)
    sheet.set_row(0, 30)
    facts = [
        Fact("Status", verdict.status or "computed", remark=verdict.paragraph),
        *(Fact("Warning", None, remark=line) for line in study.warnings),
        *report.facts,
        *(Fact(r.name, r.cost, Style.MONEY, f"{r.method} {r.outcome}") for r in report.rules[1:]),
        *(Fact("Note", None, remark=note) for note in report.notes),
        *(Fact("Assumption", None, remark=line) for line in report.assumptions),
        *report.recipe,
        Fact("Format", format_of(study)),
        *(Fact(term, None, remark=meaning) for term, meaning in report.terms.items()),
    ]
    book.declare(sheet, "Summary", 1, {"Item": {}, "Value": {}, "Meaning": {}}, len(facts))
    sheet.freeze_panes(2, 0)
    figures = range(3 + len(study.warnings), 3 + len(study.warnings) + len(report.facts))
    for row, fact in enumerate(facts, 2):
        warning = _WARNING_LOOK if 2 < row < figures.start else {}
        book.prose(sheet, row, {0: fact.label, 2: fact.remark}, _WIDTHS, **warning)
        look = {"num_format": number_format(fact.style, [fact.value]), "align": "left", "valign": "top"}
        book.put(sheet, row, 1, fact.value, bold=row < figures.stop, **look)
    # A formula replaces the status as soon as a capacity or an input is edited.
    hidden, status = book.workbook.get_worksheet_by_name(record.SHEET), facts[0]
    book.put(hidden, 0, 1, status.remark)
    bold, wrapped = book.format(bold=True, valign="top"), book.format(text_wrap=True, valign="top")
    sheet.write_formula(2, 1, f'=IF({unchanged},"{status.value}","{_EDITED}")', bold, status.value)
    remark = f'=IF(B3="{_EDITED}","{_EDITED_REMARK}",{record.SHEET}!B1)'
    sheet.write_formula(2, 2, remark, wrapped, status.remark)
    sheet.set_row(2, 15 * max(3, len(status.remark) // 75 + 1))
    book.workbook.define_name("Edited", f'=Summary!$B$3="{_EDITED}"')
    rule = {"type": "formula", "criteria": "=Edited"}
    sheet.conditional_format(2, 0, 2, 2, rule | {"format": book.format(**_WARNING_LOOK)})
    sheet.conditional_format(
        figures.start, 0, figures.stop - 1, 2, rule | {"format": book.format(font_strikeout=True)}
    )
