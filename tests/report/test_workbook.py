import shutil
import subprocess
import zipfile

import openpyxl
import pytest

import planner
from tests.report.samples import (
    AWKWARD_RESOURCES,
    AWKWARD_ROUTES,
    CAPACITY,
    LOAD,
    UNITS,
    awkward_study,
    small_plan,
)

OFFICE = shutil.which("soffice") or shutil.which("libreoffice")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    small_plan(awkward_study()).save(path := tmp_path_factory.mktemp("workbook") / "plan.xlsx")
    return path


def _columns(sheet):
    return {column[0]: list(column[1:]) for column in zip(*sheet.values)}


def test_every_sheet_of_figures_is_a_table_with_a_frozen_header(saved):
    book = openpyxl.load_workbook(saved)
    for name in ("Summary", "Capacities", "Route results", "Blocking", "routes", "resources", "requirements"):
        assert len(book[name].tables) == 1
        assert book[name].freeze_panes
    assert sum("charts/chart" in name for name in zipfile.ZipFile(saved).namelist()) == 2


def test_figures_are_formatted_numbers(saved):
    book, loss = openpyxl.load_workbook(saved), small_plan().routes["loss"]
    capacities, carried = _columns(book["Capacities"]), UNITS @ (LOAD * (1 - loss))
    assert capacities["capacity"] == list(CAPACITY)
    assert capacities["carried load"] == pytest.approx(carried)
    assert capacities["buffer"] == pytest.approx(CAPACITY - carried)
    assert _columns(book["Route results"])["loss"] == loss.tolist()
    assert book["Route results"]["D2"].number_format.endswith("%")


def test_the_only_formulas_are_those_that_watch_for_edits(saved):
    cells = [cell for sheet in openpyxl.load_workbook(saved) for row in sheet for cell in row]
    assert [(c.parent.title, c.coordinate) for c in cells if c.data_type == "f"] == [
        ("Summary", "B3"),
        ("Summary", "C3"),
    ]


@pytest.mark.skipif(OFFICE is None, reason="LibreOffice is not installed")
def test_libreoffice_keeps_names_as_text_and_withdraws_the_status_after_an_edit(saved, tmp_path):
    edits = {
        "same": ("Capacities", "B2", 11),
        "capacity": ("Capacities", "B2", 5),
        "load": ("routes", "B2", 9),
    }
    for name, (sheet, cell, value) in edits.items():
        book = openpyxl.load_workbook(saved)  # saving drops the formulas' values, so LibreOffice must compute
        book[sheet][cell] = value
        book.save(tmp_path / f"{name}.xlsx")
    files = [saved, *tmp_path.glob("*.xlsx")]
    options = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out"]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run([OFFICE, profile, *options, *files], check=True, capture_output=True, timeout=300)

    books = {path.stem: openpyxl.load_workbook(path, data_only=True) for path in (tmp_path / "out").iterdir()}
    statuses = {name: book["Summary"]["B3"].value for name, book in books.items()}
    assert statuses == {"plan": "verified", "same": "verified", "capacity": "edited", "load": "edited"}
    assert _columns(books["plan"]["Capacities"])["resource"] == AWKWARD_RESOURCES
    assert _columns(books["plan"]["Route results"])["route"] == AWKWARD_ROUTES
    assert planner.load(tmp_path / "out" / "plan.xlsx").status == "verified"
    assert planner.load(tmp_path / "out" / "capacity.xlsx").status == "unverified"
