"""The layers of the architecture page, and what a wheel installs."""

import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["runtime", "study", "inputs", "loss", "models", "search", "analysis", "report", "api", "cli"]


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_a_layer_imports_only_those_before_it(layer):
    folder = ROOT / "models" if layer == "models" else ROOT / "planner" / layer
    imported = {
        (path.name, node.module.split(".")[1])
        for path in folder.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("planner.")
    }
    allowed = {"study"} if layer == "study" else {"data", *LAYERS[: LAYERS.index(layer) + 1]}
    assert imported and {pair for pair in imported if pair[1] not in allowed} == set()


def test_a_wheel_holds_one_top_level_name_and_writes_the_example(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, symlinks=True, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
    )
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert [path.name for path in site.iterdir() if not path.name.endswith(".dist-info")] == ["planner"]
    wanted = {
        p.relative_to(ROOT)
        for p in (ROOT / "planner").rglob("*")
        if p.is_file() and "__pycache__" not in p.parts
    }
    assert [path for path in wanted if not (site / path).exists()] == []
    script = "import planner.models, planner as p; p.write_study(p.example(), 'x.xlsx'); print(p.__file__)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=site, check=True, capture_output=True, text=True
    )
    assert Path(done.stdout.strip()).is_relative_to(site) and (site / "x.xlsx").exists()
