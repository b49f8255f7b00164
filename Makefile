PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= build/lowest
PACKAGES := app analysis planning scenarios simulators population kof forecast hems response grids inputs core
# The strict editable install links every file, so a new or removed file needs a new install.
FOLDERS := $(shell find $(PACKAGES) -type d ! -name __pycache__)
LINKS = $(firstword $(wildcard build/__editable__.feederloop-*))

.PHONY: demo test test-lowest lint bench reference

demo: .venv/installed-run
	$(BIN)/feederloop run winter --out out/winter-demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pip install --quiet --no-deps --force-reinstall .
	FEEDERLOOP_CACHE=$(abspath $(LOWEST))/cache $(LOWEST)/bin/pytest $(or $(ONLY),-n 2 --dist loadfile)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINKS) && $(CURDIR)/$(BIN)/mypy --config-file $(CURDIR)/pyproject.toml \
		--cache-dir $(CURDIR)/.mypy_cache -p feederloop
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python benchmarks/all.py $(ONLY)

reference: .venv/installed-run
	$(BIN)/python docs/make_reference.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "feederloop needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml constraints.txt $(FOLDERS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt \
		--config-settings editable_mode=strict --editable ".$(if $(filter run,$*),,[$*])"
	touch $@

# Every "name>=version" in pyproject.toml becomes a pin, so floors that conflict fail here.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -v '^requires' $< | grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' | sed 's/>=/==/' > $(LOWEST)/floors.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/floors.txt ".[dev]"
	touch $@
