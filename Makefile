PYTHON ?= python3
VENV ?= .venv
HOURS ?= 100
BIN := $(VENV)/bin
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: run test test-slow lint bench bench-quick

run: $(VENV)/installed
	$(BIN)/mkt run configs/nordic.yaml
	$(BIN)/mkt simulate --hours $(HOURS) --set simulation.sampling=stratified --out results/nordic-year-$(HOURS)h --overwrite

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

bench: $(VENV)/installed-dev
	$(BIN)/python benchmarks/run.py $(SECTIONS)

bench-quick: $(VENV)/installed-dev
	$(BIN)/python benchmarks/run.py --size quick machine release

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $(VENV)/installed $@
