PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-slow test-lowest lint docs bench fluids

demo: .venv/.has-core
	$(BIN)/python fitting/yu_lu.py
	$(BIN)/python fitting/dimer_diameter.py
	$(BIN)/python examples/million_states.py

test: .venv/.has-dev
	$(MAKE) -j 3 lint docs test-quick

test-quick: .venv/.has-dev
	BHS_QUICK_COMPILE=1 $(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/.has-dev
	$(BIN)/pytest -m slow -n 2 --dist worksteal

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -Eo '"[a-z-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/pins.txt -e ".[dev]"
	BHS_QUICK_COMPILE=1 .venv-lowest/bin/pytest -n 2 --dist worksteal -W ignore::DeprecationWarning

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.has-bench
	set -e; for name in states transformations terms scaling geometry fits pcsaft flash interfaces first_answers monte_carlo precision streaming; do \
		PYTHONPATH=. $(BIN)/python benchmarks/$$name.py; done

fluids: .venv/.has-dev
	set -e; for name in measurements train_molecules make_catalogs; do \
		$(BIN)/python -m fitting.fluids.$$name; done
	$(BIN)/python fitting/transport.py bhs_jax/data/bundled/named_transport.jsonl

docs: .venv/.has-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e ".$(if $(filter core,$*),,[$*])"
	touch $@
