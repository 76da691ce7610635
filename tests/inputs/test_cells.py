"""Numbers, shares and times as people write them."""

import datetime
from fractions import Fraction

import pandas as pd
import pytest

from planner import read_study
from tests.inputs.files import (
    CLEAN,
    NEEDS,
    RESOURCES,
    ROUTES,
    Formula,
    Share,
    refusal,
    tables,
    write,
    write_folder,
)


def study_with(route=None, resource=None, units=1, **more):
    """One route on one resource, with the given headings and cells."""
    return {
        "routes": pd.DataFrame([{"route": "A"} | (route or {"load": 1})]),
        "resources": pd.DataFrame([{"resource": "X"} | (resource or {})]),
        "requirements": pd.DataFrame([{"route": "A", "resource": "X", "units": units}]),
    } | more


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("$1,200.50", 1200.5),
        ("1.200,50 €", 1200.5),
        ("1\u202f200,5", 1200.5),
        ("CHF 1'200.50", 1200.5),
        ("£1,200", 1200),
        ("₹12,00,000", 1_200_000),
        ("1,234,567", 1_234_567),
        ("$85k", 85_000),
        ("1.5E+03", 1500),
        ("1.125", 1.125),
        ("0,125", 0.125),
        ("１２", 12),
        ("$50/h", 50),
        ("+7", 7),
    ],
)
def test_money(text, cost):
    assert read_study(study_with(resource={"cost": text})).resource_rows[0].cost == cost


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,200", "could be 1.2 or 1200"),
        ("€1.200", "could be 1.2 or 1200"),
        ("(300)", "negative"),
        ("300-", "negative"),
        ("−3", "negative"),
        ("N/A", "missing"),
        ("0.75%", "not a percentage"),
        ("1.2.3", "not a number"),
        ("1,2,3", "not a number"),
        ("3-4", "not a number"),
        ("3 4", "not a number"),
        ("1e999", "finite"),
        (True, "not a number"),
        (datetime.date(2030, 2, 1), "is a date"),
        ("#DIV/0!", "spreadsheet error"),
    ],
)
def test_bad_money(text, message):
    assert message in refusal(study_with(resource={"cost": text}))


@pytest.mark.parametrize("costs", [["$5", "€6", "7"], ["$50/h", "$9000 per year", "$1/h"]])
def test_costs_must_be_alike(tmp_path, costs):
    rows = [RESOURCES[0], *([row[0], cost] for row, cost in zip(RESOURCES[1:], costs))]
    assert "cell B3" in refusal(write(tmp_path, tables(resources=rows), "csv"))


@pytest.mark.parametrize(
    ("text", "units"), [("1/3", Fraction(1, 3)), ("1½", 1.5), ("1 1/2", 1.5), ("25%", 0.25), ("2 FTE", 2)]
)
def test_units(text, units):
    assert read_study(study_with(units=text)).requirement_rows[0].units == units


@pytest.mark.parametrize(
    ("heading", "cell", "target"),
    [
        ("target", "2%", 0.02),
        ("Target", 0.02, 0.02),
        ("Max loss %", 2, 0.02),
        ("Max loss %", "2 %", 0.02),
        ("Blocking (percent)", 0.5, 0.005),
        ("GoS", "0,5%", 0.005),
        ("Service level", "95%", 0.05),
        ("Service level %", 99.9, 0.001),
        ("SLA", 0.98, 0.02),
        ("Max loss", "80%", 0.8),
        ("Max % of requests lost", 2, 0.02),
        ("SLA (max loss %)", 2, 0.02),
        ("Target", "< 2%", 0.02),
        ("Target", "1 in 50", 0.02),
        ("Required service level", "≥95%", 0.05),
    ],
)
def test_targets(heading, cell, target):
    assert read_study(study_with({"load": 1, heading: cell})).route_rows[0].target == target


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("target", 2, "write 2% or 0.02"),
        ("target", 1, "below 1"),
        ("target", "0%", "above 0"),
        ("Max loss %", 0.02, "could be 0.02% or 2%"),
        ("Target", "95%", "share served"),
        ("Service level", "5%", "above 50%"),
        ("Service level", 95, "below 100%"),
        ("Target", ">2%", "not a number"),
        ("Loss (actual)", "2%", "did you mean 'target'"),
    ],
)
def test_doubtful_targets(heading, cell, message):
    assert message in refusal(study_with({"load": 1, heading: cell}))


def test_shrinkage_under_a_percent_heading():
    assert read_study(study_with(resource={"Shrinkage %": 30})).resource_rows[0].shrinkage == Fraction(3, 10)
    assert "0.3% or 30%" in refusal(study_with(resource={"Shrinkage %": 0.3}))


def test_bounds_in_own_words():
    cells = {"FTE": 4, "FTE (min)": 2, "Headcount (max)": "unlimited", "Cost ($000)": 85, "Step": "-"}
    row = read_study(study_with(resource=cells)).resource_rows[0]
    assert (row.current, row.min, row.max, row.cost, row.step) == (4, 2, None, 85_000, 1)


@pytest.mark.parametrize(
    ("cells", "load"),
    [
        ({"arrival_rate": 3, "duration": 2}, 6),
        ({"Arrivals per week": 3.5, "Duration (days)": 4}, 2),
        ({"Volume": "3.5 per week", "AHT": "72 h"}, 1.5),
        ({"Calls/hour": 180, "AHT": "0:03:20"}, 10),
        ({"Calls per 30 min": 90, "AHT (s)": 200}, 10),
        ({"Calls per half hour": 90, "AHT (mm:ss)": "3:20"}, 10),
        ({"Arrival rate (calls/hour)": 180, "Handle time (AHT)": "200 s"}, 10),
        ({"Traffic (Erl)": 3, "Duration": 2}, 3),
        ({"Hourly volume": 2, "Avg handle time": "1h 30m"}, 3),
        ({"Tickets a day": 12, "duration_hours": "1,5"}, 0.75),
        ({"Annual volume": 24, "Duration in months": 3}, 6),
        ({"Volume (per year)": 365, "Duration": "2 days, 12:00:00"}, 2.5),
        ({"Demand per week": 7, "Duration": pd.Timedelta(days=2)}, 2),
        ({"Weekly arrivals": 7, "Duration (days)": "36 hours"}, 1.5),
        ({"Rate": 7, "Per": "week", "Duration": 48, "Unit": "hours"}, 2),
        ({"arrival_rate": 2, "duration": "12 h", "time_unit": "days"}, 1),
        ({"Arrivals per working day": 2, "Duration (working days)": 3}, 6),
        ({"Arrivals per week": 7, "Duration (days)": "lognormal(mean=3, cv=2)"}, 3),
        ({"Arrivals per week": 7, "Duration": "uniform(12 h, 1.5 days)"}, 1),
        ({"Interarrival (h)": "fixed(12)", "Duration (days)": 3}, 6),
        ({"Load": 2, "Arrivals per week": 3.5, "Duration (days)": 4}, 2),
        ({"Requests / week": 3.5, "Avg. days": 4}, 2),
        ({"Patients per week": 3.5, "Cycle time (days)": 4, "SLA wait (days)": 9}, 2),
        ({"Busy hour calls": 180, "AHT": "PT3M20S"}, 10),
        ({"Calls/hour": 180, "AHT": "12:03:20 AM"}, 10),
        ({"Busy hour traffic (Erl)": 3}, 3),
        ({"Volume": 7, "Duration": 2, "Volume unit": "per week", "Duration unit": "days"}, 2),
    ],
)
def test_loads(cells, load):
    assert read_study(study_with(cells)).route_rows[0].load == load


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Arrivals per week": 3, "Duration": 4}, "this has none"),
        ({"Volume": 3, "AHT": "0:03:20"}, "this has none"),
        ({"Calls/hour": 3, "AHT": "3:20"}, "hours or minutes"),
        ({"Calls/hour": 3, "AHT": "3 m"}, "minutes or months"),
        ({"Calls/hour": 3, "AHT": "3 per hour"}, "not a time"),
        ({"Volume": "3 hours", "AHT": "3 hours"}, "not a rate"),
        ({"Arrivals per sprint": 3, "Duration (shifts)": 4}, "unknown column"),
        ({"Arrivals per week": 3, "Duration (working days)": 4}, "--working-time"),
        ({"Demand": 3, "Duration": 4}, "load or the arrival rate"),
        ({"Load": "3 per week"}, "no unit of time"),
        ({"Demand (FTE)": 3}, "'load' is missing"),
        ({"Volume": 3}, "and a duration"),
        ({"Calls/hour": 3, "AHT": "3-4 min"}, "not a time"),
        ({"Calls": 3, "Interval (min)": 30, "AHT": 200}, "may give a unit of time"),
        ({"Arrivals per week": 3, "Effort (days)": 4}, "--map 'Effort (days)=duration'"),
        ({"Arrivals per week": 3, "Duration (person-days)": 4}, "'duration' is missing"),
        ({"Chats per week": 3, "Emails per week": 3, "AHT (s)": 200}, "could not be read"),
        ({"Load": 9, "Arrivals per week": 3.5, "Duration (days)": 4}, "disagrees"),
    ],
)
def test_doubtful_loads(cells, message):
    assert message in refusal(study_with(cells))


@pytest.mark.parametrize(
    ("setting", "load"), [(None, 10 / 7), ("8h/day,5d/week", 6), ("30 hours per week", 8)]
)
def test_working_time(setting, load):
    study = read_study(study_with({"Arrivals per week": 10, "Duration (h)": 24}), working_time=setting)
    assert study.route_rows[0].load == pytest.approx(load, rel=1e-12)
    assert ("working time" if setting else "calendar time") in study.assumptions[0]


def test_revenue_and_cost_share_a_period():
    cells = {"Arrivals per month": 2, "Duration (months)": 3, "Revenue": 100}
    study = read_study(study_with(cells, {"Annual cost": 50}))
    assert study.time_unit == "year"
    assert study.routes.loc["A", ["load", "arrival_rate"]].tolist() == [6, 24]


def test_named_distribution_takes_its_heading_s_unit():
    laws = pd.DataFrame({"distribution": "notice", "value": [1, 3], "probability": ["50%", "50%"]})
    cells = {"load": 1, "Duration (days)": 2, "Lead time (weeks)": "Notice"}
    assert read_study(study_with(cells, distributions=laws)).route_rows[0].lead_time.values == (7, 21)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_time_cells(tmp_path, kind):
    routes = [
        ["Queue", "Calls per hour", "AHT"],
        ["Audit", 45, datetime.time(0, 3, 20)],
        ["Rollout", 2, datetime.time(2)],
    ]
    assert read_study(write(tmp_path, tables(routes=routes), kind)).routes["load"].tolist() == [2.5, 4]


def test_minutes_that_a_spreadsheet_took_for_hours_are_refused():
    assert "h:mm:ss" in refusal(study_with({"Calls/hour": 3, "AHT (mm:ss)": datetime.time(3, 20)}))


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls", "ods"])
def test_error_in_an_optional_column_is_not_a_blank(tmp_path, kind):
    rows = [[*row, cell] for row, cell in zip(RESOURCES, ["shrinkage", Share(0.1), "#DIV/0!", None])]
    assert "cell C3, value '#DIV/0!'" in refusal(write(tmp_path, tables(resources=rows), kind))


def test_formula_with_no_saved_value(tmp_path):
    rows = [[*row, cell] for row, cell in zip(RESOURCES, ["max", Formula("=4*5"), None, None])]
    assert "cell C2, value '=4*5': this formula has no saved value" in refusal(
        write(tmp_path, tables(resources=rows))
    )


def test_formula_that_gives_empty_text_is_a_blank(tmp_path):
    rows = [[*row, cell] for row, cell in zip(RESOURCES, ["max", Formula('=""'), None, None])]
    assert read_study(write(tmp_path, tables(resources=rows), "ods")) == CLEAN


@pytest.mark.parametrize("saved", [2.5, 0])
def test_formulas_give_their_saved_values(tmp_path, saved):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as book:
        for name, rows in tables().items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                sheet.write_row(r, 0, row)
        book.get_worksheet_by_name("routes").write_formula("B2", "=5/2", None, saved)
    if saved:
        assert read_study(tmp_path / "s.xlsx") == CLEAN
    else:  # what this writer stores when it is given no value
        assert "no saved value" in refusal(tmp_path / "s.xlsx")


def test_decimal_commas_and_thousands(tmp_path):
    sheets = {
        "routes": "Plan, first draft, May\nroute;load;target\nAudit;2,5;2,0 %\nRollout;4;0,05\n",
        "resources": "sep=;\nresource;cost\nDeveloper;1.200,50\nTester;800\nManager;1.500\n",
        "requirements": "route;resource;units\n"
        + "".join(f"{a};{b};{c:.3f}\n".replace(".", ",") for a, b, c in NEEDS[1:]),
    }
    assert read_study(write_folder(tmp_path, sheets)) == CLEAN


def test_separator_that_nothing_settles(tmp_path):
    folder = write_folder(tmp_path, tables(resources="resource;cost\nDeveloper;1.200\nTester;8\nManager;9\n"))
    assert "could be 1.2 or 1200" in refusal(folder)
    assert [read_study(folder, decimal=mark).resource_rows[0].cost for mark in ".,"] == [1.2, 1200]


@pytest.mark.parametrize(
    ("row", "message"),
    [("Audit,2,5,0.02", "more cells than the header"), ('"Audit,2.5,0.02', "never closed")],
)
def test_slipped_row(tmp_path, row, message):
    assert message in refusal(
        write_folder(tmp_path, tables(routes=f"route,load,target\n{row}\nRollout,4,0.05\n"))
    )


def named(name):
    return {
        t: [[name if cell == "Audit" else cell for cell in row] for row in rows]
        for t, rows in tables().items()
    }


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_encodings_and_delimiters(tmp_path, encoding, delimiter):
    name = "Prüfung – Größe, café"
    study = read_study(write_folder(tmp_path, named(name), delimiter, encoding))
    assert study.route_names[0] == name
    assert study.routes["load"].tolist() == [row[1] for row in ROUTES[1:]]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Аудит", "cp1251"), ("Obsługa", "cp1250"), ("サポート", "cp932")]
)
def test_other_code_pages_are_asked_for(tmp_path, name, encoding):
    folder = write_folder(tmp_path, named(name), encoding=encoding)
    assert "--encoding" in refusal(folder)
    assert read_study(folder, encoding=encoding).route_names[0] == name


def test_faults_of_every_kind_come_together(tmp_path):
    sheets = tables(
        routes=[ROUTES[0], ["Audit", "#REF!", 0], ["Rollout", -4, 0.05]],
        requirements=[*NEEDS, ["Audit", "Devloper", "many"]],
    )
    lines = refusal(write(tmp_path, sheets)).splitlines()
    assert lines[0] == "5 faults:"
    assert "- routes, row 3, column 'load', cell B3, value '-4': must not be negative" in lines
