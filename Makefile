# The recipes use nothing that only a POSIX shell has, and not the link configs/, which a clone on Windows may lack.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
PEERS := .venv-peers/$(SCRIPTS)
EXAMPLES := dada_cli/examples

# With uv, which is much faster: make test PIP_INSTALL="uv pip install --python .venv"
PIP_INSTALL := $(BIN)/python -m pip install

.PHONY: run paper test quick check bench gallery clean

# A record's event, a model's trajectory and a small sweep, each through to its report.
run: .venv/installed
	$(BIN)/dada assimilate $(EXAMPLES)/record.yaml --report
	$(BIN)/dada assimilate $(EXAMPLES)/trajectory.yaml --report
	$(BIN)/dada sweep $(EXAMPLES)/quick.yaml
	$(BIN)/dada report outputs/quick

# The paper's full experiment: 1,000 cells and a million sequences.
paper: .venv/installed
	$(BIN)/dada sweep $(EXAMPLES)/paper.yaml
	$(BIN)/dada report outputs/paper

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(PYTEST_OPTIONS)

quick: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Speed beside other libraries, which get an environment of their own, and of whole commands.
bench: .venv-peers/installed .venv/installed
	$(PEERS)/python benchmarks/peers.py
	$(PEERS)/python benchmarks/particle_speed.py
	$(BIN)/python benchmarks/exact.py time
	$(BIN)/python benchmarks/paper.py speed
	$(BIN)/python -m benchmarks.one_command
	$(BIN)/python -m benchmarks.record_speed
	$(BIN)/python -m benchmarks.rain_speed
	$(BIN)/python benchmarks/study_speed.py
	$(BIN)/python -m benchmarks.field_speed

# The pictures in the README and the docs.
gallery: .venv/installed
	$(BIN)/python docs/make_gallery.py

clean:
	$(PYTHON) -c "import shutil, sys; [shutil.rmtree(each, True) for each in sys.argv[1:]]" .venv .venv-peers build dist

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --quiet --editable .
	@echo done > $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --quiet --editable ".[dev]"
	@echo done > .venv/installed
	@echo done > $@

.venv-peers/installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	$(PEERS)/python -m pip install --quiet --editable . --requirement benchmarks/peers.txt
	$(PEERS)/python -m pip install --quiet --no-deps particles==0.4
	@echo done > $@
