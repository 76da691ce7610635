"""A table of routes alone: no column becomes a resource by mistake, and every guess is shown."""

import pytest

import planner
from planner import read_study
from tests.inputs.files import refusal

CALLS = "Queue,Calls per hour,AHT (s),Max loss %", "Sales,200,180,2", "Support,100,360,2"
ROLES = (
    "Farrier, Resident, Duty doctor, Last mile, Day nurse, Night porter, Second line, Second-line support, "
    "Tier 2, Level 3, Band 6, HR, Info Sec, Pool D, User researcher, Budget analyst, Code reviewer, Head of "
    "delivery, Part time, Cost accountant, Load tester, Hourly staff, Bandwidth (Mb/s), Nurses per patient, "
    "Tester FTE, Rate analyst, Link A/D, Product, Chat, Utilisation analyst, Designer (senior), "
    "Zimmermädchen, 看護師, S, Mentor (day)"
)


@pytest.fixture
def sheet(tmp_path):
    def write(*lines):
        (tmp_path / "sheet.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "sheet.csv"

    return write


@pytest.fixture
def calls(sheet):
    """Two queues of 10 erlangs, with more columns."""
    return lambda heading, one, other=None: sheet(*map(",".join, zip(CALLS, (heading, one, other or one))))


def holdings(study):
    return {(row.route, row.resource): row.units for row in study.requirements.itertuples()}


@pytest.mark.parametrize(
    "role",
    ROLES.split(", "),
)
def test_any_role_is_a_resource(calls, role):
    study = read_study(calls(f"Agent,{role}", "1,2", "1,0.5"))
    assert sorted(holdings(study).values()) == [0.5, 1, 1, 2]
    assert f"One Sales request holds 2 {study.resource_names[1]} and 1 Agent." in study.warnings


@pytest.mark.parametrize(
    ("heading", "cell", "reason"),
    [
        ("Retries", "3", "retries"),
        ("Redial %", "30", "retries"),
        ("Occupancy", "0.85", "occupancy"),
        ("Agent utilisation %", "85", "occupancy"),
        ("ASA", "20", "mean wait"),
        ("Average speed of answer (s)", "20", "mean wait"),
        ("IVR (s)", "40", "a time"),
        ("ivr_secs", "40", "a time"),
        ("Nachbearbeitung (Sek.)", "40", "a time"),
        ("Developer days", "40", "a time"),
        ("Overrun", "30 min", "a time"),
        ("Overrun", "0:30:00", "a time"),
        ("Max abandon %", "5", "a share"),
        ("Hours open per day", "10", "--working-time"),
        ("Queue size", "5", "limit on the queue"),
        ("Chat concurrency", "3", "at once"),
        ("Chats per agent", "3", "for each head"),
        ("Patients per nurse", "4", "for each head"),
        ("Peak calls per hour", "300", "figure for demand"),
    ],
)
def test_a_quantity_is_refused_by_name_until_it_is_ignored(calls, heading, cell, reason):
    path = calls(f"Agent,{heading}", f"1,{cell}")
    assert f"column '{heading}'" in refusal(path) and reason in refusal(path)
    assert read_study(path, names={heading: "ignore"}).resource_names == ["Agent"]


@pytest.mark.parametrize(
    ("heading", "cell", "reason"),
    [
        ("Users", "20", "finite sources"),
        ("Number of subscribers", "500", "finite sources"),
        ("Named users", "20", "finite sources"),
        ("Ring time", "12", "a time"),
        ("Resolution SLA", "4", "a time"),
        ("Shift length", "8", "a time"),
        ("Adherence", "0.9", "a share"),
        ("Transferred", "12%", "a share"),
        ("Peak factor", "1.4", "a share"),
        ("Emails", "40", "figure for demand"),
        ("Backlog", "12", "figure for demand"),
        ("Breaks", "3", "time away"),
        ("Languages", "3", "a count"),
        ("Max team", "3", "a limit"),
        ("Staff using it", "60", "finite sources"),
        ("Answered in", "20", "a time"),
        ("Column1", "7", "no heading"),
        ("Engineers", "200", "=current"),
        ("FTE", "14", "=current"),
        ("Beds", "22", "=current"),
    ],
)
def test_a_noun_that_may_be_a_quantity_is_a_resource_in_doubt(calls, heading, cell, reason):
    path = calls(f"Agent,{heading}", f"1,{cell}")
    study = read_study(path)
    assert len(study.resource_names) == 2
    assert any(f"'{heading}' is read as" in line and reason in line for line in study.warnings)
    assert read_study(path, names={heading: "ignore"}).resource_names == ["Agent"]
    assert not any("is read as" in line for line in read_study(path, names={heading: "units"}).warnings)


def test_a_large_quantity_is_never_the_only_resource(calls):
    assert "finite sources" in refusal(calls("Users", "500"))


@pytest.mark.parametrize(
    ("role", "cells", "units"),
    [
        ("Low code", ("0.5", "1"), [0.5, 1]),
        ("Night shift", ("2", "3"), [2, 3]),
        ("High priority", ("0.5", "1"), [0.5, 1]),
        ("Legal", ("25%", "50%"), [0.25, 0.5]),
        ("Operator", ("3", "2"), [3, 2]),
        ("Fleet mechanics", ("3", "2"), [3, 2]),
        ("Reservations", ("3", "2"), [3, 2]),
        ("Changeover", ("3", "2"), [3, 2]),
    ],
)
def test_a_role_with_an_awkward_name_is_read_and_named_in_a_warning(calls, role, cells, units):
    study = read_study(calls(f"Crane,{role}", f"1,{cells[0]}", f"1,{cells[1]}"))
    assert [holdings(study)[route, role] for route in ("Sales", "Support")] == units
    assert any(f"--map '{role}=units'" in line for line in study.warnings)


def test_sizes_that_count_up_are_no_row_numbers(sheet):
    study = read_study(sheet("Job,Load,Target,Nodes", *(f"job {n},2,1%,{n}" for n in range(1, 6))))
    assert planner.plan(study).capacities.to_dict() == {"Nodes": 60}


def test_a_label_that_could_be_a_role_is_left_out_with_a_warning(calls):
    study = read_study(calls("Agent,North region", "1,2", "1,3"))
    assert study.resource_names == ["Agent"]
    assert any("--map 'North region=units'" in line for line in study.warnings)
    assert not any("Queue ID" in line for line in read_study(calls("Agent,Queue ID", "1,4711")).warnings)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Queue ID", "4711"),
        ("Cost centre", "4711"),
        ("Business priority", "2"),
        ("Fiscal year", "2030"),
        ("Opened", "2019"),
        ("Rank", "3"),
        ("CSAT score", "4.5"),
        ("Calls answered", "190"),
        ("Actual SL", "78%"),
        ("Retries", "0"),
        ("Headcount", "14"),
        ("Budget", "50000"),
    ],
)
def test_a_label_or_a_result_is_listed_and_left_out(calls, heading, cell):
    study = read_study(calls(f"Agent,{heading}", f"1,{cell}"))
    assert study.resource_names == ["Agent"] and study.routes["load"].tolist() == [10, 10]
    assert f"ignored the columns '{heading}'" in " ".join(study.assumptions)


@pytest.mark.parametrize(
    "heading",
    ["Headcount", "Agents", "Current FTE", "Agents on duty", "No. of operators", "Licences", "Trunks"],
)
def test_routes_with_head_counts_have_their_own_pools(calls, heading):
    study = read_study(calls(heading, "14", "12"))
    assert study.resources["current"].tolist() == [14, 12] and list(holdings(study).values()) == [1, 1]
    assert f"'{heading}' is read as the capacity that there is today" in study.warnings[0]
    assert planner.plan(study).capacities.tolist() == [17, 17]


@pytest.mark.parametrize("names", [{}, {"Beds": "current"}])
def test_wards(sheet, names):
    path = sheet(
        "Ward,Admissions per year,Length of stay (days),Max loss %,Beds", "A,1460,5,5,22", "B,365,8,5,10"
    )
    assert planner.plan(read_study(path, names=names)).capacities.to_dict() == {"A Beds": 26, "B Beds": 13}


def test_routes_that_name_no_resource_share_one(sheet):
    assert planner.plan(sheet("Route,Erlangs,Blocking", "Office,10,0.01")).capacities.tolist() == [18]
    plan = planner.plan(sheet(*CALLS))
    assert plan.capacities.tolist() == [28] and "all routes share" in plan.study.warnings[0]


def test_a_column_may_name_the_pools(calls):
    study = read_study(calls("Team,Priority,Shrinkage %,Cost per agent", "North,1,30,5", "South,2,20,6"))
    assert study.resources.to_dict("index") == {
        "North": {"cost": 5, "shrinkage": 0.3},
        "South": {"cost": 6, "shrinkage": 0.2},
    }


def test_shrinkage_goes_to_the_resources_and_must_agree(calls):
    assert read_study(calls("Agent,Lead,Shrinkage", "1,0.1,30%")).resources["shrinkage"].tolist() == [
        0.3,
        0.3,
    ]
    assert "'Agent' serves routes that give it '30%', '20%'" in refusal(
        calls("Agent,Shrinkage", "1,30%", "1,20%")
    )


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Mitarbeiter", ""),
        ("Pickers", ""),
        ("Staff", ""),
        ("FTE required", ""),
        ("Team,FTE", "X,"),
    ],
)
def test_a_number_as_large_as_the_load_is_queried(calls, heading, cells):
    path, column = calls(heading, f"{cells}14", f"{cells}14"), heading.split(",")[-1]
    assert f"--map '{column}=current'" in " ".join(read_study(path).warnings)
    assert set(read_study(path, names={column: "current"}).resources["current"]) == {14}
    assert max(holdings(read_study(path, names={column: "units"})).values()) == 14


def test_many_cores_are_no_capacity(calls):
    assert list(holdings(read_study(calls("Cores", "16", "8"))).values()) == [16, 8]


def test_a_figure_for_each_user_is_not_the_demand(sheet):
    assert "for each head" in refusal(sheet("Site,Calls per hour per person,AHT (s),Trunk", "HQ,2,180,1"))
    assert "for each head" in refusal(sheet("Site,Erlangs per user,GoS,Trunk", "HQ,0.1,1%,1"))


def test_a_form_is_one_route(sheet):
    lines = (
        "Erlang calculator",
        "Calls,100",
        "Period,30,minutes",
        "AHT,180,seconds",
        "Max loss,1,%",
        "Agents,12",
    )
    for path in (lambda: sheet(*lines)), (lambda: sheet("Erlangs,GoS,Agents", "10,1%,12")):
        plan = planner.plan(path())
        assert plan.capacities.to_dict() == {"Agents": 18} and plan.study.resources["current"].tolist() == [
            12
        ]


def test_routes_alone_do_not_stand_for_a_study_of_several_files(tmp_path):
    (tmp_path / "routes.csv").write_text("route,load,target\nA,1,0.1\n")
    assert "name their folder" in refusal(tmp_path / "routes.csv")


@pytest.mark.parametrize(
    "names", [{"Spare": "cost"}, {"Spare": "option"}, {"Spare": "routes"}, {"Sales": "ignore"}]
)
def test_a_map_with_no_effect_changes_nothing_and_is_a_warning(calls, names):
    path = calls("Agent,Lead,Spare", "1,1,3")
    study = read_study(path, names=names)
    assert study == read_study(path) and study.resource_names == ["Agent", "Lead", "Spare"]
    assert f"The --map of '{next(iter(names))}' has no effect" in study.warnings[0]


def test_a_map_with_no_effect_is_named_among_the_faults(calls):
    assert "cannot map 'Spare'" in refusal(calls("Agent,Spare", "-1,3"), names={"Spare": "option"})


def test_a_log_is_sent_to_fit(sheet):
    rows = (f"{i},Desk,2030-03-04 09:0{i},2030-03-04 10:00,3" for i in range(5))
    message = refusal(sheet("Number,Queue,Created,Resolved,Priority", *rows))
    assert "planner fit FILE --start 'Created' --end 'Resolved'" in message and "faults" not in message


def test_headings_that_mean_nothing_are_named(sheet):
    assert "not understood: 'Dienst', 'Anrufe'" in refusal(sheet("Dienst,Anrufe", "A,3"))


def test_routes_may_run_across(sheet):
    lines = (
        "Metric,Sales,Support",
        "Calls per hour,200,100",
        "Talk (s),120,300",
        "ACW (s),60,60",
        "Max loss,2%,2%",
    )
    assert planner.plan(sheet(*lines, "Headcount,14,12")).capacities.to_dict() == {"Sales": 17, "Support": 17}
    assert "finite sources" in read_study(sheet(*lines, "Agent,1,1", "Users,20,30")).warnings[0]
    turned = "Role,Max,A,B", "Agent,50,1,1", "Load,,10,10"
    assert "finite sources" in " ".join(read_study(sheet(*turned, "Users,,20,30")).warnings)
    assert "retries" in refusal(sheet(*turned, "Retries,,2,3"))
    assert read_study(sheet(*turned, "Referrals,,1,2")).resource_names == ["Agent", "Referrals"]
    priced = read_study(sheet("Role,Base salary,A", "Agent,50,1", "Load,,10", "Target,,1%"))
    assert priced.resources["cost"].to_dict() == {"Agent": 50}


def test_a_few_fte_beside_a_large_load_are_what_a_request_holds(sheet):
    study = read_study(sheet("Service,Load,Max loss,FTE", "A,14,5%,2", "B,23,5%,3.5"))
    assert holdings(study) == {("A", "FTE"): 2, ("B", "FTE"): 3.5}
    assert "One B request holds 3.5 FTE." in study.warnings
    assert "=current" in read_study(sheet("Service,Load,Max loss,FTE", "A,14,5%,2", "B,3,5%,3.5")).warnings[0]


@pytest.mark.parametrize("team", ["Projects", "Accounts", "Batch", "Phones"])
def test_a_team_named_like_a_quantity_is_read(calls, team):
    path = calls(f"Agent,{team}", "1,2")
    assert holdings(read_study(path))["Sales", team] == 2


def test_advice_on_a_sheet_with_no_demand_names_the_column(sheet):
    assert "--map 'Users=units'" in refusal(sheet("Site,Users,Max loss", "HQ,200,1%"))
