VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := $(VENV)/$(SCRIPTS)
LOWEST ?= build/lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

DATA ?= $(wildcard ../shared/data)

.PHONY: run reproduce test lint bench lowest

run: $(VENV)/.installed
	$(BIN)/esg run configs/us.yaml

reproduce: $(VENV)/.installed
	$(BIN)/esg reproduce $(if $(DATA),--data $(DATA))

# Many tests start a process, which would compile each module anew where bytecode is not written.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q esg
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

# The oldest libraries that pyproject.toml allows, in an environment of their own.
lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/$(SCRIPTS)/python -m pip install --quiet --disable-pip-version-check \
		-c constraints-lowest.txt -e . pytest hypothesis
	$(LOWEST)/$(SCRIPTS)/python -m pytest tests/platforms

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(INSTALL) -e '.[dev,neural,cluster]'
	touch $@
