"""Made-up sheets with awkward names, each with what it is meant to say."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import xlsxwriter

LOADS = {"Audit": 2.0, "Rollout": 4.0}
DEMAND = [
    ["Service", "Arrivals per week", "Duration (days)", "Max loss %"],
    ["Audit", 3.5, 4, 2],
    ["Rollout", 2, 14, 5],
]
ROLES = [["Role", "Annual cost"], ["Developer", 90_000], ["Tester", 70_000]]
TEAMS = [["Service", "Role", "FTE"], ["Audit", "Tester", 1], ["Rollout", "Developer", 3]]
SEASONS = [["Period", "Factor"], ["Low", 1], ["High", 1.2]]

ROLE_NAMES = (
    "Projects, Accounts, Batch, Phones, Devices, Members, Students, Residents, Customer, Client, Employee, "
    "Source, Open source, Key accounts, Special projects, Major incidents, Escalations, Transfer, Orders, "
    "Cases, Visits, Sessions, Transactions, Contracts, Branches, Sites, Languages, Locations, Holiday, "
    "Meeting, Aux, Peak, Backlog, Volume, Real time, Long stay, Yield, Mix, Split, Share, Productivity, "
    "Efficiency, Contingency, Overhead, Loss prevention, Recall, Callback, Callback team, Product recall, "
    "Head of projects, Director of accounts, Max Weber, Min Lee, Low code, No code, Customer value, "
    "Reference, Public key, Night shift, Day shift, On site, Site, Stage, Main stage, Growth, Budget, Wave, "
    "Region, North region, Category, High priority, Credit rating, Digital ID, Pay, Mobile pay, Income, "
    "Quality score, Closed, Resolved cases, Operator, Agent, Advisor, Rep, Bed, Receptionist, Fleet, "
    "Fleet mechanics, Duty manager, Duty managers, Current accounts, Scheduled maintenance, Now platform, "
    "Staff, People, FTE, Personnel, Capacity, Reservations, Floor, Ceiling, Module, Cap, Absence, Severance, "
    "Fixed, Constant, Talk, Hold, Wrap, Changeover, Patience, Response, Threshold, Admissions, Referrals, "
    "Chat, Email, Bookings, Tasks, Patients, Legal, Finance, Design, Security, Nodes, Cores, Crane, Nurses, "
    "Technicians, Vans, Rooms, Lines, Pickers, May, June, April, Start, Finish, Confidence, Tier 2, Level 3, "
    "Second line, HR, QA, PM, Data, Farrier, Zimmermädchen, 看護師"
)
# How many of the role each route holds, and the resources that stand beside it.
AMOUNTS = {
    "fractions": ((0.5, 1), {"Developer": (1, 3)}),
    "whole": ((3, 2), {"Developer": (1, 3), "Tester": (1, 1)}),
    "percent": (("25%", "50%"), {"Developer": (1, 3)}),
    "dozens": ((12, 16), {"Developer": (1, 3)}),
    "alone": ((1, 2), {}),
}
# These headings are a study's own columns. Over such numbers they are refused until mapped.
_SETTINGS = "Reservations, Floor, Ceiling, Module, Cap, Absence, Severance, Fixed, Constant, Pay, Mobile pay"
_TIMES = "Talk, Hold, Wrap, Changeover, Patience, Threshold"
STILL_REFUSED = {
    *(("role, alone", name) for name in _SETTINGS.split(", ")),
    *(("role, dozens", name) for name in f"{_TIMES}, Pay, Mobile pay".split(", ")),
    *(("role, percent", name) for name in ("Absence", "Pay", "Mobile pay")),
}
LABELS = {
    "Service ID": (101, 102),
    "Service code": (4711, 4712),
    "Cost centre": (4711, 4711),
    "Business priority": (2, 1),
    "Severity": (1, 3),
    "Fiscal year": (2030, 2030),
    "CSAT score": (4.5, 3.9),
    "Calls answered": (190, 95),
    "Actual SL": ("78%", "91%"),
    "Headcount": (14, 12),
    "Budget": (50_000, 80_000),
    "Gross margin": ("30%", "25%"),
    "Unit cost": (4, 6),
    "Priority weight": (0.5, 1.5),
    "Owner": ("Ann", "Bo"),
}
# By sheet, columns that say nothing about the plan.
ASIDES = {
    "Demand": LABELS
    | {
        "Max wait (days)": (2, 5),
        "Max wait": ("Short", "Long"),
        "Response SLA": ("Gold", "Silver"),
        "Response time": (4, 8),
        "Response time (h)": (4, 8),
        "Start within": ("Q1", "Q2"),
        "Patience": ("Low", "High"),
        "Hold": ("yes", "no"),
        "Wrap up": (1, 2),
        "Threshold": (100, 250),
        "Period length": (12, 24),
        "Interval (weeks)": (2, 4),
        "Peak hour %": (12, 15),
    },
    "Roles": {
        "Fixed": (1000, 2000),
        "Constant": (0.3, 0.4),
        "Is fixed": ("Permanent", "Contract"),
        "Cost period": ("FY30", "FY30"),
        "Grade": (7, 5),
    },
    "periods": {"Span": ("Jan-Jun", "Jul-Dec"), "Length": ("short", "long"), "Owner": ("Ann", "Bo")},
}
OTHER_SHEETS = {
    "Pipeline": [
        ["Opportunity", "Start", "End", "Win probability", "Value"],
        ["North", "2031-01-06", "2031-03-01", 0.5, 10_000],
    ],
    "Deals": [["Deal", "Stage", "Close date", "Probability", "Headcount"], ["North", "Bid", "soon", 0.4, 3]],
    "Projects": [["Project", "Role", "Start", "End"], ["North", "Sponsor", "TBD", "TBD"]],
    "Bids": [["Bid", "Owner", "Likelihood"], ["North", "Ann", "High"]],
    "History": [["Job", "Start", "Duration (days)"], ["North audit", "2029-01-03", 4]],
    "history": [["Route", "Start", "Note"], ["Audit", "2019", "First sold"]],
    "History settings": [["Setting", "Changed by"], ["Prices", "Ann"]],
    "Forecast": [["Service", "Jan", "Feb", "Mar"], ["Audit", 12, 14, "n/a"]],
    "Assumptions": [["Topic", "Remark"], ["Prices", "As last year"]],
    "Staff": [["Name", "Joined"], ["Ann", "2020-01-06"]],
    "Shifts": [["Shift", "Start", "End"], ["Early", "06:00", "14:00"]],
}


class Case(NamedTuple):
    """Sheets by title, with the name that makes them awkward and the units that each route holds."""

    kind: str
    name: str
    sheets: dict[str, list[list[object]]]
    holds: dict[tuple[str, str], float]
    names: dict[str, str] | None = None  # as given by --map

    def write(self, stem: Path) -> Path:
        """Save it as a CSV file if it is one sheet, and otherwise as a workbook."""
        if len(self.sheets) == 1:
            with (path := stem.with_suffix(".csv")).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(*self.sheets.values())
            return path
        with xlsxwriter.Workbook(path := stem.with_suffix(".xlsx")) as book:
            for title, rows in self.sheets.items():
                sheet = book.add_worksheet(title)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path


def cases() -> Iterator[Case]:
    for role in ROLE_NAMES.split(", "):
        for kind, (amounts, others) in AMOUNTS.items():
            yield _one_table(f"role, {kind}", role, others | {role: amounts})
        yield _turned(role)
    yield _one_table("role, percent", "Legal", {"Developer": (1, 3), "Legal": ("25%", "50%")})._replace(
        sheets={"Sheet": _with_columns(DEMAND, {"Developer": (1, 3), "Legal %": (25, 50)})}
    )
    team = {"Developer": (1, 3), "Tester": (1, 1)}
    for label, cells in LABELS.items():
        sheets = {"Sheet": _with_columns(DEMAND, team | {label: cells})}
        yield _one_table("label", label, team)._replace(sheets=sheets)
    for meaning in ("option", "guaranteed", "factor", "routes"):
        yield _one_table("idle map", "Tester", team)._replace(names={"Tester": meaning})
    yield _one_table("idle map", "Audit", team)._replace(names={"Audit": "ignore"})
    yield from _workbooks()


def _workbooks() -> Iterator[Case]:
    book = {"Demand": DEMAND, "Roles": ROLES, "Teams": TEAMS}
    holds = {(route, role): float(units) for route, role, units in TEAMS[1:]}
    for title, columns in ASIDES.items():
        for name, cells in columns.items():
            rows = _with_columns(book.get(title, SEASONS), {name: cells})
            yield Case("other column", name, book | {title: rows}, holds)
    for title, rows in OTHER_SHEETS.items():
        yield Case("other sheet", title, book | {title: rows}, holds)
    graded = book | {"Roles": _with_columns(ROLES, {"Band": (7, 5)})}
    for meaning in ("units", "lead_time", "scenarios"):
        yield Case("idle map", "Band", graded, holds, {"Band": meaning})


def _with_columns(rows, columns):
    added = [list(columns), *zip(*columns.values())]
    return [[*row, *more] for row, more in zip(rows, added)]


def _holdings(team):
    def units(cell):
        return float(cell[:-1]) / 100 if isinstance(cell, str) else float(cell)

    return {(route, role): units(cell) for role, cells in team.items() for route, cell in zip(LOADS, cells)}


def _one_table(kind, name, team):
    return Case(kind, name, {"Sheet": _with_columns(DEMAND, team)}, _holdings(team))


def _turned(role):
    """A row for each role, and a column for each route."""
    team = {"Developer": (1, 3), role: (0.5, 1)}
    rows = [["Role", "Max", *LOADS], *([name, None, *cells] for name, cells in team.items())]
    rows += [["Load", None, *LOADS.values()], ["Target", None, "2%", "5%"]]
    rows[1][1] = 90
    return Case("role in a row", role, {"Sheet": rows}, _holdings(team))
