PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo live test lint lint-shell report-picture live-picture

demo: $(VENV)/.installed
	$(BIN)/bmsd demo

live: $(VENV)/.installed-serve
	$(BIN)/bmsd demo --live

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses=auto --dist=loadfile $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Apart from lint, since shellcheck is a system package.
lint-shell:
	shellcheck .ci/run systemd/*.sh tools/*/*.sh

# Takes a few minutes, and needs chromium and the measured data.
report-picture: $(VENV)/.installed-dev
	$(BIN)/python -m tools.pages.report_picture ../shared/data/ageing/nasa_18650/test/B0005.csv.gz docs/report.png

# Needs chromium.
live-picture: $(VENV)/.installed-dev
	$(BIN)/python -m tools.pages.live_picture docs/live.png

# The target is pip, since a venv that failed for want of ensurepip still has its python.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo 'bmsd needs Python 3.11 or later. Name one: make PYTHON=python3.11' >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-serve: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[serve]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed $(VENV)/.installed-serve
