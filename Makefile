PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
export PATH := $(BIN):$(PATH)
export DVC_NO_ANALYTICS := 1
export ITERATIVE_DO_NOT_TRACK := 1

.PHONY: run setup test lint data study

# Options go in ARGS: make run ARGS="--dataset adult"
run: .venv/installed
	@"$(BIN)/tallycard" run $(ARGS)

setup: .venv/installed-dev

test: .venv/installed-dev
	"$(BIN)/python" -m pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

data: .venv/installed
	"$(BIN)/tallycard" ingest --pinned data.dvc
	"$(BIN)/dvc" commit --force --quiet data.dvc

study: data
	"$(BIN)/dvc" repro

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tallycard needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo "Installing tallycard in .venv. This takes a few minutes, once." >&2
	@$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo "Installing tallycard and its test tools in .venv. This takes a few minutes, once." >&2
	@$(INSTALL) --editable '.[dev]'
	@touch .venv/installed $@
