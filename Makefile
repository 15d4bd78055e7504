PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
SHELL := bash
.SHELLFLAGS := -o pipefail -c
PINS := --constraint constraints.txt
PIP := "$(BIN)/python" -m pip install --disable-pip-version-check $(PINS)
PROGRESS := { grep --line-buffered -vE '^( |Downloading|Requirement|Successfully|Installing collected)' >&2 || true; }
export PATH := $(BIN):$(PATH)
# The first run compiles only the modules that it needs, and must be able to keep them.
unexport PYTHONDONTWRITEBYTECODE
export DVC_NO_ANALYTICS := 1
export ITERATIVE_DO_NOT_TRACK := 1

.PHONY: run setup test test-fast test-lowest lint mutants data study study-all-rows

# Options go in ARGS: make run ARGS="--dataset adult"
run: .venv/installed
	@"$(BIN)/tallycard" run $(ARGS)

setup: .venv/installed-dev

test: .venv/installed-dev
	"$(BIN)/python" -m pytest --numprocesses 2 --dist worksteal $(ARGS)

test-fast:
	$(MAKE) test ARGS="-m 'not slow' $(ARGS)"

# The tests, on the lowest version of each dependency that pyproject.toml allows. The test tools are the newest that fit.
test-lowest: .venv/installed-dev
	command -v uv >/dev/null || $(PIP) --quiet uv
	uv venv --quiet --clear --python "$(BIN)/python" .venv-lowest
	uv pip compile --quiet --python .venv-lowest --resolution lowest-direct --no-deps pyproject.toml >.venv-lowest/floors.txt
	uv pip install --quiet --python .venv-lowest --constraint .venv-lowest/floors.txt --editable '.[dev]'
	PATH="$(CURDIR)/.venv-lowest/bin:$$PATH" python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-logo

# Which packages, and what share of their faults: make mutants ARGS="jobs --digits 27"
mutants: .venv/installed-dev
	"$(BIN)/python" benchmarks/mutants.py $(ARGS)

data: .venv/installed
	"$(BIN)/tallycard" ingest --pinned data.dvc
	"$(BIN)/dvc" commit --force --quiet data.dvc

study: data
	"$(BIN)/dvc" repro

study-all-rows: data
	"$(BIN)/tallycard" study configs/all-rows.yaml --pinned data.dvc --out results/all-rows

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tallycard needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# uv is several times faster. pip takes over where it fails, as behind a mirror that only pip is set up for.
define install
	@echo "Installing $(2) in .venv. This takes about a minute, once." >&2
	@{ command -v uv >/dev/null || $(PIP) --quiet uv; } \
		&& uv pip install --python "$(BIN)/python" $(PINS) --editable '$(1)' 2>&1 | $(PROGRESS) \
		|| { echo "uv did not work here, so pip takes over. That takes a few minutes." >&2; \
			$(PIP) --editable '$(1)' | $(PROGRESS); }
endef

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(call install,.,tallycard)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(call install,.[dev],tallycard and its test tools)
	@touch .venv/installed $@
