PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := config bus nodes orchestration

.PHONY: run install quick test test-all planted lint bench docs pictures clean

run: install
	$(BIN)/peregon run demo --speed 15

install: $(VENV)/.installed

quick: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test: $(VENV)/.installed-test
	$(BIN)/pytest -n 3 --dist worksteal -m "not further"

test-all: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal

# About 20 minutes on two cores. For some defects or parts only: make planted DEFECTS="cab early-release"
planted: install
	$(BIN)/python tests/planted/planting.py $(DEFECTS)

# mypy finds packages by folder name, so it is shown the four folders under the name that they install as.
lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/peregon
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/typing/peregon/$$folder; done
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/mypy benchmarks

# About 20 minutes, on an otherwise idle machine. For some parts only: make bench PARTS="speed size"
bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/bench.py $(PARTS)

docs: install
	$(BIN)/python docs/update_tables.py

pictures: $(VENV)/.installed-test
	$(BIN)/python docs/draw_pictures.py

clean:
	rm -rf $(VENV) build *.egg-info

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Peregon needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
