import json

import numpy as np
import pandas as pd
import pytest

import planner
from planner.cli import main
from planner.loss import dispatch
from planner.loss.base import Losses
from planner.loss.erlang import erlang_b
from tests.truth import enumerated_losses

UNITS, LOAD, CAPACITY = [[1, 0], [1, 1], [0, 1]], [10, 5], [10, 15, 10]
TRUTH = enumerated_losses(UNITS, LOAD, CAPACITY)


@pytest.fixture
def study():
    return planner.Study.from_arrays(UNITS, LOAD, target=0.1)


def test_errors_are_against_exact_losses(study):
    found = planner.compare(study, CAPACITY, methods=["fixed-point", "one-point", "bpz"], progress=False)
    table = found.table.set_index("method")
    assert table.loc["fixed-point", "mean_error"] == pytest.approx(0.01564, abs=5e-6)
    assert table.loc["fixed-point", "most_ratio"] == pytest.approx(0.2634153224 / TRUTH[0])
    assert table.loc["one-point", "worst_error"] == pytest.approx(TRUTH.max())
    assert (table["truth"] == "exact").all() and "'fixed-point'" in found.headline
    assert table.loc["bpz", "refusal"].startswith("it needs a ring") and np.isnan(table.loc["bpz", "seconds"])
    by_route = found.tables["losses"]
    assert by_route["true_loss"].tolist() == pytest.approx([*TRUTH, *TRUTH])
    assert by_route["error"].tolist() == pytest.approx(by_route["loss"] - by_route["true_loss"])


def test_a_sampled_truth_has_its_own_draws_and_yields_to_an_exact_method(study, monkeypatch):
    monkeypatch.setattr(dispatch, "_exact", lambda *_: None)
    sampled = planner.compare(study, CAPACITY, methods="gibbs", precision=0.1, progress=False)
    assert sampled.table["truth"].tolist() == ["gibbs"] and sampled.table["worst_error"][0] > 0
    error = np.abs(sampled.tables["losses"]["true_loss"] - TRUTH).max()
    assert 0 < error <= sampled.figures["truth_error"]
    exact = planner.compare(study, CAPACITY, methods="knapsack, exact", precision=0.1, progress=False)
    assert set(exact.table["truth"]) == {"exact"} and exact.figures["truth_error"] == 0


def test_no_errors_are_given_against_an_unknown_truth(study, monkeypatch):
    real = dispatch.losses

    def losses(network, capacity, method, settings):
        unknown = Losses("gibbs", np.zeros(2), np.zeros(2), np.ones(2))
        return unknown if method == "auto" else real(network, capacity, method, settings)

    monkeypatch.setattr(dispatch, "losses", losses)
    found = planner.compare(study, CAPACITY, methods="knapsack, slice", progress=False)
    assert "no errors are given" in found.headline
    assert found.table["mean_error"].isna().all() and found.tables["losses"]["error"].isna().all()


@pytest.mark.parametrize("methods", [[], "", ["auto"], ["erlang"], [None], 3])
def test_bad_methods_are_refused(study, methods):
    with pytest.raises(planner.StudyError, match="choose from"):
        planner.compare(study, CAPACITY, methods=methods)


def test_the_command_prints_json_and_saves_a_page_even_if_every_method_refuses(study, tmp_path, capsys):
    planner.write_study(study, tmp_path / "study")
    pd.DataFrame({"resource": study.resource_names, "capacity": CAPACITY}).to_csv(
        tmp_path / "now.csv", index=False
    )
    files = [tmp_path / "study", "--capacities", tmp_path / "now.csv", "--out", tmp_path / "methods.html"]
    with pytest.raises(SystemExit) as ending:
        main(["compare", *map(str, files), "--method", "bpz", "--json"])
    assert ending.value.code == 0
    assert json.loads(capsys.readouterr().out)["kind"] == "comparison"
    assert "it needs a ring" in (tmp_path / "methods.html").read_text(encoding="utf-8")


def test_whole_units_are_counted_as_written_and_fractions_in_grains():
    def loss(units, capacity, method):
        study = planner.Study.from_arrays([[units]], [10])
        return planner.evaluate(study, [capacity], method=method, progress=False).routes["loss"].iloc[0]

    assert loss(2, 11, "one-point") == pytest.approx(1 - 5.5 / 10)
    assert loss(2, 11, "knapsack") == pytest.approx(erlang_b(10.0, 5))
    assert loss(0.25, 3, "fixed-point") == pytest.approx(erlang_b(10.0, 12))
    free = np.sqrt(1 - loss(2, 11, "fixed-point"))
    assert 1 - free == pytest.approx(erlang_b(2 * 10 * free, 11))
