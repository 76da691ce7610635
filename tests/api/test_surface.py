"""What scripts depend on. Add to these lists deliberately, and never rename or remove an entry."""

import inspect
import re
from pathlib import Path

import typer.main

import planner
from planner.cli import app
from tests.report.samples import analysis, small_plan, small_study

_PERIODS = "repeat overall per"
FUNCTIONS = {
    "backtest": "study * target model seed time_limit routing progress",
    "budget": f"study amount * {_PERIODS} target model seed time_limit routing robust progress",
    "compare": f"study capacities * {_PERIODS} methods routing seed precision weighting time_limit progress",
    "evaluate": "study capacities * target method routing seed precision weighting time_limit "
    "repeat overall per progress",
    "example": "name",
    "fit": "log * start route end duration id count resource amount target since until busy_hour "
    "per skip_open running steady sheet working_time dates time_unit decimal encoding",
    "frontier": f"study * {_PERIODS} "
    "target target_factor growth patience model seed time_limit routing robust progress",
    "import_network": "path * target paths",
    "load": "path",
    "periods": "study * target period_length model seed time_limit routing robust repeat overall per "
    "progress",
    "plan": "study * target model seed time_limit routing robust repeat overall per extend_model progress",
    "profit": f"study * {_PERIODS} target horizon model seed time_limit routing progress",
    "read_study": "source * names working_time decimal encoding",
    "replay": f"study log capacities * {_PERIODS} target routing",
    "sensitivity": f"study capacities * {_PERIODS} target horizon seed time_limit routing progress",
    "sweep": f"study * {_PERIODS} "
    "target grid workers scheduler executor resume model seed time_limit routing progress",
    "write_study": "study path",
}
_RESULT = "chart charts notes save seed study to_dict"
CLASSES = {
    "Plan": f"{_RESULT} bracket capacities cost lower_bound method model rounds routes status",
    "Evaluation": f"{_RESULT} capacities cost method routes",
    "Analysis": f"{_RESULT} capacities cost failures figures headline kind plans status table tables",
}
STUDY = "assumptions from_arrays from_frames requirements resources routes to_frames with_changes"
_READING = "--map --working-time --decimal --encoding"
_BY_PERIOD = "--repeat --overall --per"
_RUNNING = f"{_BY_PERIOD} --target --out --json --seed --time-limit --quiet {_READING}"
COMMANDS = {
    "plan": f"--model --robust --routing {_RUNNING}",
    "evaluate": f"--capacities --method --routing --precision --weighting {_RUNNING}",
    "example": "--out --list",
    "check": f"--json {_BY_PERIOD} {_READING}",
    "fit": "--start --out --route --end --duration --id --count --resource --amount --target "
    "--since --until --busy-hour --per --skip-open --running --steady "
    "--sheet --working-time --dates --time-unit --decimal --encoding",
    "replay": f"--capacities --routing --target --out --json --quiet {_BY_PERIOD} {_READING}",
    "backtest": f"--model --routing --target --out --json --seed --time-limit --quiet {_READING}",
    "import": "--out --target --paths",
    "compare": f"--capacities --method --routing --precision --weighting {_RUNNING}",
    "sweep": f"--grid --workers --scheduler --resume --model --routing {_RUNNING}",
    "periods": f"--period-length --model --robust --routing {_RUNNING}",
    "budget": f"--model --robust --routing {_RUNNING}",
    "profit": f"--horizon --model --routing {_RUNNING}",
    "frontier": f"--target-factor --growth --patience --model --robust --routing {_RUNNING}",
    "sensitivity": f"--capacities --horizon --routing {_RUNNING}",
}
_SAVED = "format kind notes request demand assumptions version study digest"
JSON_KEYS = {
    "plan": f"{_SAVED} status cost lower_bound model bracket rounds method evidence capacities "
    "routes warnings",
    "evaluation": f"{_SAVED} cost method evidence capacities routes warnings",
    "sweep": f"{_SAVED} status headline scenarios failures figures tables",
    "periods": f"{_SAVED} status cost lower_bound headline rounds periods failures figures tables",
}


def _words(groups):
    return {name: set(text.split()) for name, text in groups.items()}


def test_exports():
    assert sorted(planner.__all__) == sorted([*FUNCTIONS, *CLASSES, "Study", "StudyError"])
    assert set(dir(planner)) == {*planner.__all__, "models", "__version__"}
    assert planner.models.__name__ == "planner.models"
    assert issubclass(planner.StudyError, ValueError)


def test_arguments():
    for name, expected in FUNCTIONS.items():
        parameters = inspect.signature(getattr(planner, name)).parameters.values()
        positional, _, named = (part.split() for part in expected.partition("*"))
        assert [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY] == positional
        assert {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} == set(named)


def test_attributes():
    public = {name: {a for a in dir(getattr(planner, name)) if a[0] != "_"} for name in CLASSES}
    assert public == _words(CLASSES)
    assert set(STUDY.split()) <= set(dir(planner.Study))


def test_commands():
    commands = typer.main.get_command(app).commands
    flags = {name: {o for p in c.params for o in p.opts if o[0] == "-"} for name, c in commands.items()}
    assert flags == _words(COMMANDS)


def test_json_keys():
    results = [small_plan(), planner.evaluate(small_study()), analysis("sweep"), analysis("periods")]
    documents = [result.to_dict() for result in results]
    assert {document["kind"]: set(document) for document in documents} == _words(JSON_KEYS)


def test_the_reference_names_all_of_it():
    page = (Path(__file__).parents[2] / "docs/reference/api.md").read_text(encoding="utf-8")
    groups = (FUNCTIONS, CLASSES, COMMANDS, JSON_KEYS, {"Study": STUDY})
    wanted = {word for group in groups for name, words in _words(group).items() for word in (name, *words)}
    assert wanted - set(re.findall(r"[\w*-]+", page)) == set()
