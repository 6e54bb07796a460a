# h5py has no build for a later Python than that of .python-version yet.
PYTHON ?= $(shell command -v python$$(cat .python-version) || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo develop test test-slow lint conformance intervals bench standings check-install

demo: $(VENV)/.runtime
	$(BIN)/psarena run quickstart

# Installs all that the tests and the linters need, in one go.
develop: $(VENV)/.develop

# One thread for each worker: the tests already use every core.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -p no:benchmark
test: $(VENV)/.test
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.test
	$(PYTEST) -m slow

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

conformance: $(VENV)/.runtime
	$(BIN)/psarena check

SEEDS ?= 2000
intervals: $(VENV)/.runtime
	$(BIN)/python scripts/intervals.py --seeds $(SEEDS)

standings: $(VENV)/.runtime
	$(BIN)/python scripts/standings.py docs/standings.md
	$(BIN)/python scripts/spike_picture.py docs/spike.png

# The peers get an environment of their own, since one holds pandas back. Logs are read beside the newest pandas.
BENCH := pytest -q --benchmark-columns=min,median,rounds
bench: export PSARENA_CACHE = off
bench: export OPENBLAS_NUM_THREADS = 1
bench: $(VENV)/.test
	$(MAKE) VENV=.venv-bench .venv-bench/.bench
	.venv-bench/bin/$(BENCH) benchmarks --ignore benchmarks/test_traces.py
	$(BIN)/$(BENCH) benchmarks/test_traces.py

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("psarena needs Python 3.14: make PYTHON=python3.14" if sys.version_info < (3, 14) else 0)'
	$(PYTHON) -m venv $(VENV)

PIP_FLAGS ?=
INSTALL := $(BIN)/pip install --quiet $(PIP_FLAGS) --editable

$(VENV)/.runtime: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@ $(VENV)/.runtime

$(VENV)/.develop: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[test,lint]'
	@touch $@ $(VENV)/.runtime $(VENV)/.test $(VENV)/.lint
