PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PLUGINS ?= .venv-plugins
NEXT ?= .venv-next
PARALLEL := -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-quick test-plugins test-next lint docs benchmarks

demo: $(VENV)/.base
	$(BIN)/pl-permfilter demo

test: $(VENV)/.test
	$(BIN)/pytest $(PARALLEL)

test-quick: $(VENV)/.test
	$(BIN)/pytest $(PARALLEL) -m 'not slow'

# Braket's plugin cannot be installed beside Dask, so it has an environment of its own.
test-plugins: $(PLUGINS)/.test
	$(PLUGINS)/bin/python -c 'import braket.pennylane_plugin, pennylane_cirq'
	$(PLUGINS)/bin/pytest tests/backends/plugins

# PennyLane's newest pre-release lies beyond the pin, so it has an environment of its own too.
test-next: $(NEXT)/.test
	$(NEXT)/bin/python -m pip install --quiet --no-compile --upgrade --pre --no-warn-conflicts pennylane pennylane-lightning
	$(NEXT)/bin/python -c 'import pennylane; print("PennyLane", pennylane.__version__)'
	$(NEXT)/bin/pytest $(PARALLEL)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict
	@echo 'Open site/index.html in a browser.'

benchmarks: $(VENV)/.test
	for script in benchmarks/speed/[a-z]*.py; do $(BIN)/python -m benchmarks.speed.$$(basename $$script .py) || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.base

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.base

$(NEXT)/.test: pyproject.toml
	$(PYTHON) -m venv $(NEXT)
	$(NEXT)/bin/python -m pip install --quiet --no-compile --editable '.[test]'
	touch $@

$(PLUGINS)/.test: pyproject.toml
	$(PYTHON) -m venv $(PLUGINS)
	$(PLUGINS)/bin/python -m pip install --quiet --no-compile --editable '.[test-plugins]'
	touch $@
