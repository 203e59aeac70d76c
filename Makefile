PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# pip leaves the compiling to Python, which does only the modules that are used, and must save them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-shuffled lint promises wheel-check machine-test

demo: $(VENV)/has-pvstation
	$(BIN)/pvstation demo --out demo

test: $(VENV)/has-dev-tools
	@.ci/grafana-schema || echo "Without Node.js the dashboards' schema test is skipped."
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile $(PYTEST_FLAGS)

test-shuffled:
	$(MAKE) test PYTEST_FLAGS='-p randomly -v'

lint: $(VENV)/has-dev-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Holds this version to the options, JSON keys, Python names and store of each release.
promises: $(VENV)/has-pvstation
	$(BIN)/python ../shared/released/check.py

wheel-check:
	PYTHON=$(PYTHON) .ci/check-wheel

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pvstation needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-pvstation: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/has-dev-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/has-pvstation

# Boots a virtual machine and runs the installed services in it. It is not part of CI.
machine-test: $(VENV)/has-pvstation
	$(BIN)/python -m tests.machine
