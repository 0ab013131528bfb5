PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel oldest benchmark clean

demo: .venv/base
	$(BIN)/cfmodel compare examples/example3.toml

test: .venv/dev
	$(BIN)/pytest -n 2

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	PYTHON=$(PYTHON) bash .ci/wheel

oldest:
	uv venv --quiet --clear --python $(PYTHON) build/oldest
	uv pip install --quiet --python build/oldest --resolution lowest-direct --editable ".[dev]"
	build/oldest/bin/pytest -n 2

benchmark: .venv/dev
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/base
