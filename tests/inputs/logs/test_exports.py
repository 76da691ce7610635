"""Logs as systems write them. Unless a test says otherwise, a request of 3 hours arrives every 2."""

import numpy as np
import pandas as pd
import pytest

import planner
from planner.cli import main
from tests.inputs.files import write_xlsx
from tests.inputs.logs.made_up import DAWN, REGULAR, fitted, log_of, rate_and_duration, refusal, said, saved

WEEK = "8h/day,5d/week"


def warned(study):
    return " ".join(study.warnings)


def offered(study):
    needs = study.requirements.join(study.routes, on="route")
    return (needs["units"] * needs["load"]).groupby(needs["resource"]).sum().to_dict()


def text_file(tmp_path, lines):
    (tmp_path / "export").write_text("\n".join(lines), encoding="utf-8")
    return tmp_path / "export"


@pytest.mark.parametrize(
    ("date", "clock", "order"),
    [
        ("%y%m%d", "%H:%M:%S", "year-first"),
        ("%d%m%y", "%H%M", "day-first"),
        ("%m%d%Y", "%H%M%S", None),
        ("%Y%m%d", "%H", None),
        ("%Y-%m-%d", "%H%M", None),
    ],
)
@pytest.mark.parametrize("stored", [str, int])
def test_compact_dates_beside_a_clock(date, clock, order, stored):
    day, at = (REGULAR["opened"].dt.strftime(form) for form in (date, clock))
    log = REGULAR.assign(**{k: v.map(stored) if v[0].isdigit() else v for k, v in (("d", day), ("t", at))})
    assert rate_and_duration(fitted(log, start="d+t", dates=order)) == [0.5, 3]


@pytest.mark.parametrize("form", ["%y%m%d%H%M%S", "%y%m%d%H%M", "%y%m%d %H%M", "%Y%m%d%H"])
def test_compact_dates_with_their_time(tmp_path, form):
    assert rate_and_duration(fitted(saved(tmp_path, REGULAR, date_format=form), dates="year-first")) == [
        0.5,
        3,
    ]


def test_compact_dates_are_never_taken_for_seconds():
    log = REGULAR.assign(opened=REGULAR["opened"].dt.strftime("%y%m%d").astype(int), talk=10_800)
    options = {"end": None, "duration": "talk", "time_unit": "seconds"}
    assert "--dates year-first" in refusal(log, **options)
    assert rate_and_duration(fitted(log, dates="year-first", **options)) == [0.5, 3]


def test_a_spreadsheet_s_day_numbers():
    days = (REGULAR["opened"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    log = REGULAR.assign(date=days, day=days // 1, at=(days % 1).round(9))
    assert rate_and_duration(fitted(log, start="date")) == [0.5, 3]
    assert rate_and_duration(fitted(log, start="day+at")) == [0.5, 3]
    assert rate_and_duration(fitted(log.assign(hour=days, closed=days + 1 / 8), start="hour")) == [0.5, 3]


def test_dotted_dates_with_no_time_are_not_numbers(tmp_path):
    path = saved(tmp_path, log_of(np.arange(0, 960, 48), 72), date_format="%d.%m.%Y")
    assert rate_and_duration(fitted(path)) == pytest.approx([1 / 48, 72], rel=1e-5)


@pytest.mark.parametrize(
    ("form", "march", "april"),
    [
        ("%d/{}/%y %I:%M %p", "mar", "abr"),
        ("%d. {} %Y, %H:%M Uhr", "März", "April"),
        ("lundi %d {} %Y à %H:%M", "mars", "avr."),
        ("mar., %d de {} de %Y %H:%M", "marzo", "abril"),
        ("%d-{}-%Y %H:%M CET", "MRT", "APR"),
        ("%d {} %Y %H:%M", "marca", "kwietnia"),
        ("%d {} %Y г. %H:%M", "марта", "апреля"),
    ],
)
def test_month_names(form, march, april):
    log = log_of(np.arange(480, 960, 2), 3)
    for column in ("opened", "closed"):
        log[column] = [t.strftime(form).format(march if t.month == 3 else april) for t in log[column]]
    assert rate_and_duration(fitted(log)) == [0.5, 3]


def swapped(time):
    return time.replace(day=time.month, month=time.day) if time.day <= 12 else time


def test_swapped_days_and_months():
    log = log_of(np.arange(0, 2400, 20), 30)
    wrong = log.assign(opened=log["opened"].map(swapped), closed=log["closed"].map(swapped))
    for options in ({}, {"end": None, "duration": "30 h"}):
        assert rate_and_duration(fitted(wrong, **options)) == [0.05, 30]
        assert "swapped" in warned(fitted(wrong, **options))
        assert "swapped" not in said(fitted(log.sample(frac=1, random_state=1), **options))
    assert "swapped" in warned(
        fitted(log.assign(opened=wrong["opened"].where(log.index % 2 == 0, log["opened"])))
    )
    assert rate_and_duration(fitted(wrong, dates="year-first")) != [0.05, 30]


def test_midnight_placeholders_make_no_busy_hour():
    days = 24 * np.arange(10)
    served = log_of(np.r_[days + 10, days + 10.5, days + 15], 0.2)
    study = fitted(pd.concat([served, log_of(np.repeat(days, 5), 0)]), busy_hour=True, running=True)
    assert rate_and_duration(study) == [2, 0.2] and "50 of 80 rows" in warned(study)
    assert "exactly midnight" in warned(fitted(pd.concat([served, log_of(np.repeat(days, 5), 9)])))


@pytest.mark.parametrize("options", [{}, {"busy_hour": True}, {"end": None, "duration": "took"}])
def test_running_work_adds_its_time_in_the_window(options):
    running = pd.DataFrame({"kind": "A", "closed": [pd.NaT] * 4 + [DAWN + pd.Timedelta(hours=240)]})
    log = pd.concat([log_of(np.arange(480), 1, took="1 h"), running.assign(took=[None] * 4 + ["240 h"])])
    assert fitted(log, running=True, **options).routes["load"].to_dict() == pytest.approx(
        {"A": 1, "A (running)": 4.5}, rel=1e-5
    )
    assert "--running" in warned(fitted(log, **options))


def test_running_work_may_come_from_before_the_window():
    log = pd.concat([log_of([-100], 1000, kind="B"), REGULAR])
    assert "--running" in warned(fitted(log, since=DAWN, steady=True))
    assert offered(fitted(log, since=DAWN, running=True)) == pytest.approx({"Capacity": 2.5}, rel=1e-5)


def test_each_column_of_counts_is_a_route():
    log = log_of(np.arange(8), 0, kind=["North", "South"] * 4, urgent=20, routine=40)
    study = fitted(log, route=None, end=None, count=["urgent", "routine"], duration="6 min")
    assert study.routes["load"].to_dict() == {"routine": 4, "urgent": 2}
    assert len(fitted(log, end=None, count=["urgent", "routine"], duration="6 min").routes) == 4


def test_durations_may_be_summed():
    study = fitted(REGULAR.assign(talk="2 h", wrap=["2 h", None] * 120), end=None, duration="talk+wrap")
    assert rate_and_duration(study) == [0.5, 3]


def test_of_an_option_given_twice_the_last_counts_with_a_warning(tmp_path, capsys):
    REGULAR.to_csv(log := tmp_path / "log.csv")
    flags = ["--start", "closed", "--start=opened", "--end", "closed", "--target", "1%", "--target", "3%"]
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(log), *flags, "--out", str(tmp_path / "study")])
    assert set(planner.read_study(tmp_path / "study").routes["target"]) == {0.03}
    warnings = capsys.readouterr().err
    assert "--target takes one value" in warnings and "--start 'closed+opened'" in warnings


def test_of_two_meanings_for_a_heading_the_last_counts_with_a_warning(tmp_path, capsys):
    (path := tmp_path / "sheet.csv").write_text("Service,Load,Tester,Lead\nAudit,2,1,1\n")
    with pytest.raises(SystemExit, match="0"):
        main(["check", str(path), "--map", "Lead=units", "--map", "Lead=ignore"])
    shown = capsys.readouterr()
    assert "two meanings" in shown.err and "ignored the columns 'Lead'" in shown.out


@pytest.mark.parametrize(("step", "hours"), [("7D", 40), ("B", 8), ("MS", 2080 / 12)])
def test_effort_in_working_hours(step, hours):
    log = pd.DataFrame({"kind": "A", "opened": pd.date_range(DAWN, periods=20, freq=step), "hours": hours})
    options = {"end": None, "count": "hours", "duration": "1 h"}
    assert rate_and_duration(fitted(log, working_time=WEEK, **options)) == [1, 1]
    assert "--working-time" in warned(fitted(log, **options))


def test_nights_and_weekends_are_not_working_time():
    hours = np.array([24 * day + hour for day in range(29) if day % 7 < 5 for hour in range(8, 16)])
    log = log_of(hours[:160], hours[2:162] - hours[:160], effort="1d")
    window = {"working_time": WEEK, "since": DAWN, "until": DAWN + pd.Timedelta(days=28)}
    assert rate_and_duration(fitted(log, **window)) == [1, 2]
    assert rate_and_duration(fitted(log, end=None, duration="effort", **window)) == [1, 8]
    assert [s.factors for s in fitted(log, per="weekday", **window).scenario_rows] == [(1,)] * 5
    assert "outside" in warned(fitted(REGULAR, working_time=WEEK))


def test_a_sheet_is_chosen(tmp_path):
    sheets = {
        name: [list(REGULAR), *log.to_numpy().tolist()] for name, log in (("A", REGULAR), ("B", REGULAR[::2]))
    }
    path = write_xlsx(tmp_path / "log.xlsx", sheets)
    assert rate_and_duration(fitted(path, sheet="b")) == [0.25, 3]
    assert "--sheet" in warned(fitted(path))
    assert "the sheets are 'A', 'B'" in refusal(path, sheet="Volumes")
    assert "not a workbook" in refusal(saved(tmp_path, REGULAR), sheet="A")


def test_jira(tmp_path):
    rows = [
        f"{a:%d/%b/%y %I:%M %p},{b:%d/%b/%y %I:%M %p},db,{'web' * (i % 2)},1;u;[a|b];x,2;u;[a|b]"
        for i, (_, a, b) in enumerate(REGULAR.to_numpy())
    ]
    path = text_file(tmp_path, ["Created,Resolved,Labels,Labels,Comment,Comment", *rows])
    assert offered(planner.fit(path, start="Created", end="Resolved", resource="Labels")) == {
        "db": 1.5,
        "web": 0.75,
    }
    assert "two columns" in refusal(path, route=None, start="Created", end="Comment")


@pytest.mark.parametrize("line", ["{}|{}|{}|{}|", "{:<12} {:>19} {:>15} {:>40} "])
def test_slurm(tmp_path, line):
    rows = [
        (
            f"{i}_1{step}",
            start.isoformat(),
            "03:00:00" if i else "Partition_Limit",
            "billing=9,cpu=4,mem=2G,gres/gpu=1",
        )
        for i, start in enumerate(REGULAR["opened"])
        for step in ("", ".batch", ".extern", ".0")
    ]
    ruler = [["-" * width for width in (12, 19, 15, 40)]] * ("|" not in line)
    lines = [line.format(*row) for row in (("JobID", "Start", "Timelimit", "AllocTRES"), *ruler, *rows)]
    study = planner.fit(text_file(tmp_path, lines), start="Start", duration="Timelimit", amount="AllocTRES")
    assert offered(study) == {"cpu": 6, "gpu": 1.5, "mem": 3072}
    assert "Missing durations: 1" in said(study)


@pytest.mark.parametrize(
    ("heading", "cells", "units"),
    [
        ("mem", ["512M", "2G"], [512, 2048]),
        ("mem", ["0,5 GB", "8 GB"], [512, 8192]),
        ("mem", ["512Mi", "1.5Gi"], [512, 1536]),
        ("mem", ["512Mc", "4Gn"], [1024, 12288]),
        ("mem (GB)", ["512 MB", "2"], [512, 2048]),
        ("cpu", ["500m", "2"], [0.5, 2]),
        ("speed", ["100 Mbps", "1 Gbit/s"], [100, 1000]),
    ],
)
def test_amounts_with_units(heading, cells, units):
    study = fitted(REGULAR.assign(**{heading: cells * 120}, NCPUS=2, NNodes=3), amount=heading)
    assert sorted(study.requirements["units"]) == units


@pytest.mark.parametrize(("cells", "message"), [(["512", "2G"], "has none"), (["1Gc", "2G"], "AllocCPUS")])
def test_doubtful_amounts(cells, message):
    assert message in refusal(REGULAR.assign(mem=cells * 120), amount="mem")


def test_a_decimal_mark_never_groups_digits():
    log = REGULAR.assign(took=["2,5", "1,23,456"] * 120)
    assert "row 2" in refusal(log, end=None, duration="took", time_unit="h", decimal=",")


@pytest.mark.parametrize(
    "header", ["; Version: 2.2", "; UnixStartTime: 1900000000\n; TimeZoneString: Europe/Paris"]
)
def test_standard_workload_format(tmp_path, header):
    jobs = [
        f" {i} {7200 * i} 5 10800 -1 -1 -1 4 -1 -1 {s} 1 1 -1 1 -1 -1 -1" for i in range(40) for s in (1, 2)
    ]
    study = planner.fit(text_file(tmp_path, [header, *jobs]))
    assert rate_and_duration(study) == [0.5, 3] and offered(study) == {"processors": 6}
    assert "Standard Workload Format" in refusal(tmp_path / "export")
    with pytest.raises(planner.StudyError, match="18 numbers"):
        planner.fit(text_file(tmp_path, [header, *jobs, "1 2 three"]))


def test_licence_log(tmp_path):
    events = sorted(
        (time, f'(acme) {action}: "solver" u{i % 3}@pc  (2 licenses)')
        for i, (_, *times) in enumerate(REGULAR.to_numpy())
        for time, action in zip(times, ("OUT", "IN"))
    )
    lines = [f"{time.hour:2}:00:00 {text}" for time, text in events]
    lines[30:30] = [
        f"{lines[30][:8]} (lmgrd) TIMESTAMP 3/5/2030",
        f'{lines[30][:8]} (acme) DENIED: "solver" u@pc',
    ]
    study = planner.fit(text_file(tmp_path, lines))
    assert rate_and_duration(study) == [0.5, 3] and offered(study) == {"solver": 3}
    assert "from 2030-03-04 00:00" in said(study) and "1 denials" in warned(study)


def test_an_unknown_format_is_not_quoted_as_columns(tmp_path):
    assert "not supported" in refusal(text_file(tmp_path, ["03/04 09:00 user one logged in"] * 3))
