# Each target first sets up the virtual environment .venv, with the versions of constraints.txt.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.installed

.PHONY: reproduce full test test-fast lint lab site

reproduce: $(READY)  ## every notebook with its quick values, into reproduced/
	"$(BIN)/lotsizing" reproduce

full: $(READY)  ## the full preset, into results/; PUBLIC=folder adds the public benchmark files
	"$(BIN)/lotsizing" reproduce --preset full --out results $(if $(PUBLIC),-p public "$(PUBLIC)")

test: lint
	"$(BIN)/python" -m pytest --nbval --nbval-current-env -n auto --dist loadscope

test-fast: $(READY)  ## every model, paper's method and reader once, in under a minute
	"$(BIN)/python" -m pytest tests -m fast -q -n auto

lint: $(READY)
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

lab: $(READY)
	"$(BIN)/jupyter" lab --ip=127.0.0.1 --ServerApp.root_dir=. $(LAB_OPTIONS) notebooks/tour.ipynb

site: $(READY)  ## the docs, the notebooks and the scoreboard as one static site, in build/site/
	"$(BIN)/python" docs/site/build.py

$(READY): pyproject.toml constraints.txt
	"$(PYTHON)" -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[test]"
	"$(BIN)/lotsizing" compile
	touch "$@"
