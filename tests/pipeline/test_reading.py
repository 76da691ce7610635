"""Pipelines as sales and resourcing systems export them."""

import datetime

import openpyxl
import pandas as pd
import pytest

import planner
from tests.pipeline.projects import COLUMNS, random_rows, study_of

CLEAN = [
    ("Atlas", "Developer", 2, "2027-02-01", "2027-03-31", 0.8),
    ("Atlas", "Tester", 0.5, "2027-02-01", "2027-03-31", 0.8),
    ("Birch", "Developer", 3, "2027-03-01", "2027-04-30", 0.25),
]
HEADER = "Project,Role,Start,End,FTE,Probability\n"
SHEETS = {
    "plain": HEADER + "Atlas,Developer,2027-02-01,2027-03-31,2,80%\nAtlas,Tester,2027-02-01,2027-03-31,0.5,\n"
    "Birch,Developer,2027-03-01,2027-04-30,3,25%\nTotal,,,,5.5,",
    "sales export": "Open opportunities\nAs of Monday\n\n"
    "Opportunity ID,Opportunity Name,Account Name,Stage,Amount,Probability (%),Close Date,Resource Role,"
    "Est. Start Date,Est. End Date,FTEs\n"
    '17,Atlas,Acme,Negotiation,"$90,000",80,1/15/2027,Developer,2/1/2027,3/31/2027,2\n'
    '17,Atlas,Acme,Negotiation,"$90,000",80,1/15/2027,Tester,2/1/2027,3/31/2027,0.5\n'
    '18,Birch,Bolt,Proposal,"$40,000",25,2/15/2027,Developer,3/1/2027,4/30/2027,3',
    "european": "Deal;Skill;From;To;People;Win %\nAtlas;Developer;01.02.2027;31.03.2027;2;80 %\n"
    ";Tester;;;0,5;\nBirch;Developer;01.03.2027;30.04.2027;3;25 %",
    "grouped": HEADER + "Atlas,,1 Feb 2027,31 Mar 2027,,0.8\n,Developer,,,2,\n,Tester,,,0.5,\n"
    "Birch,,Mar-27,Apr-27,,0.25\n,Developer,,,3,",
    "by month": "Project,Role,Likelihood,Jan-27,Feb-27,Mar-27,Apr-27,Total\nAtlas,Developer,80%,,2,2,,4\n"
    "Atlas,Tester,80%,-,0.5,0.5,0,1\nBirch,Developer,25%,0,0,3,3,6\nTotal,,,0,2.5,5.5,3,11",
    "years above": ",,,2027,,\nProject,Role,Chance,Feb,Mar,Apr\nAtlas,Developer,80%,2,2,\n"
    "Atlas,Tester,80%,0.5,0.5,\nBirch,Developer,25%,,3,3",
    "by role": "Project,Client,Value,P(win),Start,Duration (months),Developer FTE,Tester FTE\n"
    "Atlas,Acme,90000,0.8,2027-02-01,2,2,0.5\nBirch,Bolt,40000,0.25,2027-03-01,2,3,",
    "allocations": "Project,Role,Headcount,Allocation,Start date,End date,Confidence\n"
    "Atlas,Developer,4,50%,46419,46477,80\nAtlas,Tester,1,50%,46419,46477,80\nBirch,Developer,3,100%,46447,46507,25",
    "hours": "Project,Role,Start,End,Hours per week,Total hours,Probability\n"
    "Atlas,Developer,2027-02-01,2027-03-31,80,688,80%\nAtlas,Tester,2027-02-01,2027-03-31,20,172,80%\n"
    "Birch,Developer,2027-03-01,2027-04-30,120,1080,25%",
    "total effort": "Project,Role,Start,End,Effort (days),Probability\n"
    "Atlas,Developer,2027-02-01,2027-03-31,86,80%\n"
    "Atlas,Tester,2027-02-01,2027-03-31,21.5,80%\nBirch,Developer,2027-03-01,2027-04-30,135,25%",
}


def _read(tmp_path, text, **options):
    (tmp_path / "export.csv").write_text(text + "\n", "utf-8")
    return planner.read_study(tmp_path / "export.csv", **options)


def _clean():
    return planner.Study.from_frames(pipeline=pd.DataFrame(CLEAN, columns=COLUMNS))


@pytest.mark.parametrize("name", SHEETS)
def test_an_export_reads_as_the_clean_table(name, tmp_path):
    assert _read(tmp_path, SHEETS[name]) == _clean()


def test_chances_dates_and_costs_may_stand_on_other_sheets(tmp_path):
    book, date = openpyxl.Workbook(), datetime.datetime
    sheets = {
        "Opportunities": [
            ("Opportunity", "Stage", "Probability", "Start", "End", "Max loss"),
            ("Atlas", "Proposal", 0.8, date(2027, 2, 1), date(2027, 3, 31), 0.05),
            ("Birch", "Qualified", 0.25, date(2027, 3, 1), date(2027, 4, 30), 0.1),
        ],
        "Staffing": [("Project", "Role", "FTE"), *(row[:3] for row in CLEAN)],
        "Rates": [
            ("Role", "Annual cost", "Current headcount"),
            ("Developer", 90_000, 3),
            ("Tester", 60_000, 1),
        ],
    }
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    study = planner.read_study(tmp_path / "book.xlsx")
    assert study.pipeline_rows == _clean().pipeline_rows
    assert [(route.load, route.target) for route in study.route_rows] == [(0.8, 0.05), (0.25, 0.1)]
    assert [(row.cost, row.current) for row in study.resource_rows] == [(90_000, 3), (60_000, 1)]
    assert study.cost_period == "year"


@pytest.mark.parametrize(
    ("rows", "cell", "cause"),
    [
        ("A,Dev,2027-03-01,2027-02-28,1,50%", "D2", "the end is before the start"),
        ("A,Dev,2027-03-01,2027-04-01,1,120%", "F2", "over 100%"),
        ("A,Dev,2027-03-01,2027-04-01,1,0.5\nB,Dev,2027-03-01,2027-04-01,1,1.5", "F3", "over 100%"),
        ("A,Dev,2027-03-01,2027-04-01,1,50\nB,Dev,2027-03-01,2027-04-01,1,150", "F3", "over 100%"),
        ("A,Dev,01/01/2027,03/04/2027,1,50%", "D2", "either way round"),
        ("A,Dev,13/01/2027,04/30/2027,1,50%", "D2", "'13/01/2027' in C2 has the day first"),
        ("A,Dev,27-03-04,27-06-15,1,50%", "C2", "the year could come first or last"),
        ("A,Dev,2027-03-01,TBD,1,50%", "D2", "date"),
        ("A,Dev,Q1 FY28,Q2 FY28,1,50%", "C2", "which calendar year"),
        ("A,Dev,2027-03-01,2072-04-01,1,50%\nB,Dev,2027-03-01,2027-04-01,1,50%", "D2", "spans more than"),
        (
            "A,Dev,2027-03-01,2027-04-01,1,50%\nA,QA,2027-03-01,2027-04-01,1,60%",
            "F3",
            "an earlier row of 'A'",
        ),
        ("A,Dev,2027-03-01,2027-04-01,-1,50%", "E2", "negative"),
    ],
)
def test_a_fault_names_its_cell(rows, cell, cause, tmp_path):
    with pytest.raises(planner.StudyError) as error:
        _read(tmp_path, HEADER + rows)
    assert [(fault.cell, cause in fault.message) for fault in error.value.faults[:1]] == [(cell, True)]


def test_a_stage_settles_a_won_or_lost_project_but_gives_no_other_chance(tmp_path):
    text = "Project,Role,Start,End,FTE,Stage\nA,Dev,2027-03-01,2027-04-01,1,Closed Won\n"
    text += "B,Dev,2027-03-01,2027-04-01,1,Closed Lost"
    assert [route.load for route in _read(tmp_path, text).route_rows] == [1, 0]
    with pytest.raises(planner.StudyError, match=r"cell F4.*a stage does not give the chance"):
        _read(tmp_path, text + "\nC,Dev,2027-03-01,2027-04-01,1,Proposal")


def test_an_unknown_column_of_percentages_is_asked_about(tmp_path):
    text = "Project,Role,Start,End,FTE,Odds\nA,Dev,2027-03-01,2027-04-01,1,40%"
    with pytest.raises(planner.StudyError, match="is this the chance of winning"):
        _read(tmp_path, text)
    assert _read(tmp_path, text, names={"Odds": "probability"}).route_rows[0].load == 0.4


def test_doubtful_names_are_pointed_out(tmp_path):
    rows = "A,Dev,2027-03-01,2027-04-01,1,40%\nB,Dev.,2027-03-01,2027-04-01,1,40%"
    assert "'Dev.' and the same" in _read(tmp_path, HEADER + rows).warnings[0]
    with pytest.raises(planner.StudyError, match="no column names the projects"):
        _read(tmp_path, "Role,Likelihood,Jan-27,Feb-27\nDev,40%,1,2")


def test_a_log_of_requests_is_not_taken_for_a_pipeline(tmp_path):
    rows = "".join(f"\nP{i % 2},Dev,2027-03-{i + 1:02} 09:30,2027-03-{i + 1:02} 11:15" for i in range(20))
    with pytest.raises(planner.StudyError, match="fit"):
        _read(tmp_path, "Project,Role,Start,End" + rows)


@pytest.mark.parametrize("name", ["study.xlsx", "folder"])
@pytest.mark.parametrize("ordinary", [False, True])
def test_a_study_is_saved_and_read_back_whole(name, ordinary, tmp_path):
    routes = [{"route": "Support", "load": 2, "duration": 3, "time_unit": "day"}] * ordinary
    rows = random_rows(1, units=(0.25, 1, 1 / 3))
    study = study_of(
        rows, 0.1, routes, [("Support", "R0", 1)] * ordinary, cost=[3, 2], cost_period=["year"] * 2
    )
    planner.write_study(study, tmp_path / name)
    assert planner.read_study(tmp_path / name) == study == planner.Study.from_frames(**study.to_frames())


def test_what_ifs_change_the_chances():
    study = _clean()
    assert study.with_changes(probability={"Birch": "90%"}).routes["load"].tolist() == [0.8, 0.9]
    assert study.with_changes(load_factor=2).routes["load"].tolist() == [1, 0.5]
    assert study.with_changes(target=0.1, cost=2).pipeline_rows == study.pipeline_rows
    with pytest.raises(planner.StudyError, match="is a project of the pipeline"):
        study.with_changes(load={"Atlas": 3})
    with pytest.raises(planner.StudyError, match="at most 1"):
        study.with_changes(probability=2)


def test_what_cannot_stand_beside_a_pipeline_is_refused():
    frames = _clean().to_frames()
    with pytest.raises(planner.StudyError, match="--per month"):
        planner.Study.from_frames(**frames, periods=pd.DataFrame({"period": ["a"], "factor": [1]}))
    frames["requirements"] = pd.DataFrame({"route": ["Atlas"], "resource": ["Tester"], "units": [1]})
    with pytest.raises(planner.StudyError, match="'Atlas' are projects"):
        planner.Study.from_frames(**frames)
    many = pd.DataFrame([(f"P{i}", *CLEAN[0][1:]) for i in range(5001)], columns=COLUMNS)
    with pytest.raises(planner.StudyError, match="5,001 projects is past the limit"):
        planner.Study.from_frames(pipeline=many)


@pytest.mark.parametrize(
    ("projects", "weeks", "message"),
    [
        (5_001, 20, "5,001 projects is past"),
        (2_501, 200, "500,200 assignments of people to projects is past"),
    ],
)
def test_a_wide_sheet_past_a_limit_is_refused_before_its_cells_are_read(tmp_path, projects, weeks, message):
    mondays = ",".join(pd.date_range("2031-01-06", periods=weeks, freq="7D").strftime("%Y-%m-%d"))
    people = ",".join(["1", "2"] * (weeks // 2))
    rows = (f"P{number},Tester,50%,{people}" for number in range(projects))
    (tmp_path / "pipeline.csv").write_text("\n".join([f"Project,Role,Probability,{mondays}", *rows]))
    with pytest.raises(planner.StudyError, match=message):
        planner.read_study(tmp_path / "pipeline.csv")
