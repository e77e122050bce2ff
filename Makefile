PYTHON ?= python3
BIN := .venv/bin
TORCH := $(shell grep '^torch==' constraints.txt)

# Compiling every installed module would double the install's time, so Python keeps the bytecode that it needs.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install run test test-long pages docs bench ecosystem installs

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	touch $@

run: install
	$(BIN)/python train.py

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not long"

# Sionna RT also needs LLVM, without which its tests skip.
.venv/raytrace-installed: .venv/installed
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[raytrace]"
	touch $@

test-long: .venv/raytrace-installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m long -rfEs

pages: install
	$(BIN)/python -m docgen

# The site is built from the source's text, so it needs none of the project's dependencies.
.venvs/docs/installed: docgen/site/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --requirement $<
	touch $@

docs: .venvs/docs/installed
	NO_MKDOCS_2_WARNING=1 $(<D)/bin/mkdocs build --strict

# Other projects get environments of their own, so that their needs never become ours.
.venvs/peers/installed: PACKAGES := --constraint constraints.txt envpool==1.2.5 mobile-env==2.1.0
.venvs/ecosystem/installed: PACKAGES := $(TORCH) "ray[rllib]==2.61.0" "minari[create,hdf5]==0.5.4" rl_zoo3==2.9.2 pettingzoo==1.28.0 \
	pytest hypothesis supersuit==3.11.0 torch_geometric==2.8.1 torchrl==0.15.0
.venvs/%/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable . $(PACKAGES)
	touch $@

BENCHMARKS := mesh scaling release envs states policies planners training startup size

bench: .venvs/peers/installed
	set -e; for part in $(BENCHMARKS); do OMP_NUM_THREADS=1 $(<D)/bin/python benchmarks/$$part.py; done

ecosystem: .venvs/ecosystem/installed
	set -e; for example in async_vector sb3_dqn minari_dataset rllib_ppo mesh_sb3 mesh_hop_policy multi_agent_ppo; do $(<D)/bin/python examples/$$example.py; done
	$(<D)/bin/python examples/mesh_sb3.py 20000 SAC
	$(<D)/bin/python examples/mesh_graph_ppo.py
	$(<D)/bin/python examples/mesh_lagrangian.py
	$(<D)/bin/pytest tests/envs/test_other_libraries.py
	$(<D)/bin/python -m rl_zoo3.train --algo ppo --env FDBackhaul-v0 --gym-packages fdenv \
		--conf-file examples/rl_zoo.yml --log-folder runs/rl_zoo --seed 0 --verbose 0

installs:
	PYTHON=$(PYTHON) TORCH=$(TORCH) tests/installs.sh
