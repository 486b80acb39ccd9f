PYTHON ?= python3
VENV ?= .venv
MARKS := not long
BIN := $(VENV)/bin
# Tests and benchmarks choose their own parallelism.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
INSTALLING := Installing switching-pymc, PyMC and their libraries into $(VENV). The first time, this takes a few minutes.

.PHONY: demo test quick long lint docs notebooks bench validate wheel

demo: $(VENV)/.has-package
	$(BIN)/switching-pymc demo

test: $(VENV)/.has-test
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2 --dist loadfile -m '$(MARKS)' $(PYTEST_OPTIONS)

quick:
	$(MAKE) test MARKS='not slow and not long'

long:
	$(MAKE) test MARKS=long

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

notebooks: $(VENV)/.has-dev
	$(BIN)/python notebooks/run.py $(NOTEBOOK_OPTIONS)

bench: $(VENV)/.has-package
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(BENCH_OPTIONS)

validate: $(VENV)/.has-dask
	$(ONE_THREAD) $(BIN)/python -m benchmarks.validation $(VALIDATE_OPTIONS)

wheel: $(VENV)/.has-dev
	$(BIN)/python -m build

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: pyproject.toml | $(BIN)/python
	@echo "$(INSTALLING)"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@echo "$(INSTALLING)"
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.has-package
