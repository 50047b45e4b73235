PYTHON ?= python3
VENV := .venv
PEERS := .venv-peers
# One peer needs Python 3.12 or 3.13.
NEWER_PYTHON ?= python3.12
FERRMION := .venv-ferrmion
export FERRMION_PYTHON := $(CURDIR)/$(FERRMION)/bin/python
OLDEST := .venv-oldest
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-oldest lint table docs check-docs check-wheel bench bench-smoke

demo: $(VENV)/.runtime  ## Set up and reduce water
	mkdir -p build
	$(BIN)/taper reduce molecules/h2o.xyz --map parity -o build/h2o.txt
	$(BIN)/taper energy build/h2o.txt

test: $(VENV)/.dev  ## Set up and run the tests, the docs' examples among them
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

test-oldest: $(OLDEST)/.ready  ## The same tests, with the lowest versions that pyproject.toml allows
	$(OLDEST)/bin/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

table: $(VENV)/.runtime
	$(BIN)/taper table -o docs/table.md

docs: table $(VENV)/.dev  ## Write every generated page and picture but the benchmarks
	$(BIN)/python docs/write_reference.py > docs/commands.md
	$(BIN)/taper graphs --plot docs/graphs.png
	$(BIN)/taper tradeoff molecules/h2o.xyz --energy --plot docs/qubit-budget.png

check-docs: $(VENV)/.runtime
	$(BIN)/taper table --check docs/table.md
	$(BIN)/python docs/write_reference.py | diff -u docs/commands.md -

check-wheel:
	PYTHON=$(PYTHON) bash .ci/check-wheel

bench: $(VENV)/.dev $(PEERS)/.ready $(FERRMION)/.ready  ## Measure beside the peers, print the goals, and rewrite the figures
	$(BIN)/python benchmarks/run.py $(PEERS)/bin/python $(SECTIONS)

bench-smoke: $(VENV)/.dev $(PEERS)/.ready $(FERRMION)/.ready  ## Try the benchmarks on tiny cases, and write nothing
	$(BIN)/python benchmarks/run.py $(PEERS)/bin/python $(SECTIONS) --smoke

$(VENV)/.runtime: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "taper needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(INSTALL) --editable '.[dev]'
	touch $@

$(OLDEST)/.ready: pyproject.toml .ci/lower_bounds.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python .ci/lower_bounds.py > $(OLDEST)/lower-bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(OLDEST)/lower-bounds.txt --editable '.[dev]'
	touch $@

$(PEERS)/.ready: benchmarks/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --disable-pip-version-check --requirement benchmarks/requirements.txt
	touch $@

$(FERRMION)/.ready:
	$(NEWER_PYTHON) -m venv $(FERRMION)
	$(FERRMION)/bin/python -m pip install --quiet --disable-pip-version-check ferrmion==0.13.1
	touch $@
