PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint floors releases

demo: .venv/installed
	mkdir -p demo
	test -e demo/it-services.xlsx || $(BIN)/planner example --out demo/it-services.xlsx
	$(BIN)/planner plan demo/it-services.xlsx --out demo/plan.html --out demo/plan.xlsx

test: .venv/installed-checks
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/installed-checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# What each release read from sheets with awkward names, against what the working tree reads.
releases: .venv/installed
	$(BIN)/python -m tests.release.compare

# The tests, with every dependency at the oldest version that pyproject.toml allows. It needs Python 3.11.
floors:
	$(PYTHON) -m venv --clear .venv-floors
	$(PYTHON) .ci/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet -c .venv-floors/floors.txt -e ".[test]"
	.venv-floors/bin/pytest -n auto --dist loadfile

# The constraints file holds the versions that are tested, on Python 3.11. Other Pythons take the newest.
PINS = $(shell $(PYTHON) -c "import sys; print('-c constraints.txt' * (sys.version_info[:2] == (3, 11)))")

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PINS) -e .
	touch $@

.venv/installed-checks: .venv/installed
	$(BIN)/python -m pip install --quiet $(PINS) -e ".[test,lint]"
	touch $@
