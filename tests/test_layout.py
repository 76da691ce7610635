"""The layers of the architecture page."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["runtime", "study", "inputs", "loss", "models", "search", "analysis", "report", "api", "cli"]


def _name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("planner",) * (parts[0] == "models") + parts).removesuffix(".__init__")


MODULES = {_name(path): path for folder in ("planner", "models") for path in (ROOT / folder).rglob("*.py")}


def _imports(module):
    """The modules of ours that it imports, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found = {name if name in MODULES else node.module for name in named}
        else:
            found = {alias.name for alias in node.names} if isinstance(node, ast.Import) else set()
        yield from (found & MODULES.keys()) - {"planner", module}


IMPORTS = {module: set(_imports(module)) for module in MODULES}


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_a_layer_imports_only_those_before_it(layer):
    imported = {
        (module, other)
        for module in MODULES
        if f"{module}.".startswith(f"planner.{layer}.")
        for other in IMPORTS[module]
    }
    allowed = {"lazy", "study"} if layer == "study" else {"data", "lazy", *LAYERS[: LAYERS.index(layer) + 1]}
    assert imported and {pair for pair in imported if pair[1].split(".")[1] not in allowed} == set()


def test_analyses_use_only_the_searchs_front_door():
    analyses = [module for module in MODULES if module.startswith("planner.analysis")]
    assert {
        other for module in analyses for other in IMPORTS[module] if other.startswith("planner.search.")
    } == set()


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_no_folder_holds_more_than_twenty_files():
    paths = (
        path for top in ("planner", "models", "tests", "benchmarks") for path in (ROOT / top).rglob("*.py")
    )
    assert [folder for folder, count in Counter(path.parent for path in paths).items() if count > 20] == []


def test_reports_reach_no_solver():
    """They are handed what solvers work out, and import it at most to name its type."""
    reached, waiting = set(), [module for module in MODULES if module.startswith("planner.report")]
    typed_only = {"planner.analysis.context", "planner.analysis.baselines", "planner.search"}
    while waiting:
        new = IMPORTS[waiting.pop()] - reached - typed_only
        reached |= new
        waiting += new
    assert not reached & {"planner.loss.dispatch", "planner.search.problem", "planner.search.driver"}
