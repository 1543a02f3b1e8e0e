PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint check-install check-oldest benchmark pictures

demo: .venv/installed
	$(BIN)/tpgrad recover data/arch_curved.vts

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install: .venv/installed-dev
	bash .ci/check-install

# Needs Python 3.10, the oldest supported, as OLDEST_PYTHON.
OLDEST_PYTHON ?= python3.10
check-oldest:
	$(OLDEST_PYTHON) -m venv build/oldest
	build/oldest/bin/pip install -q -c .ci/oldest.txt -e ".[test]"
	build/oldest/bin/pytest -q -n 2

benchmark: .venv/installed-dev
	$(BIN)/python benchmarks/command.py
	$(BIN)/python benchmarks/speed.py --chart docs/images/speed.png
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/pieces.py

pictures: .venv/installed-dev
	$(BIN)/python docs/make_pictures.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed
