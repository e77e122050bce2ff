PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

run: install
	$(BIN)/python train.py

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest

# Peers have an environment of their own, so that their needs never become ours.
.venvs/peers/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --constraint constraints.txt --editable . envpool==1.2.5 mobile-env==2.1.0
	touch $@

BENCHMARKS := envs

bench: .venvs/peers/installed
	set -e; for part in $(BENCHMARKS); do OMP_NUM_THREADS=1 $(<D)/bin/python benchmarks/$$part.py; done
