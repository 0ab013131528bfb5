PYTHON ?= python3
BIN := .venv/bin
# One thread for each worker: more only fight over the cores.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
# pip would compile on one core, and the libraries' own tests too. A file that fails is never run.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true

.PHONY: demo test test-slow docs test-site lint wheel oldest benchmark clean

demo: .venv/base
	$(BIN)/cfmodel compare examples/example3.toml

test: .venv/dev
	$(BIN)/python -m compileall -q cfmodel tests/helpers # once, not in each process that a test starts
	$(PYTEST) -m "not slow"

test-slow: .venv/dev
	$(PYTEST) -m slow -n 3 # many of these wait for a clock or a process

docs: .venv/docs
	rm -rf build/site build/sphinx
	$(BIN)/sphinx-build -q --jobs 2 --fail-on-warning --conf-dir docs/site --doctree-dir build/sphinx . build/site
	@echo "Open build/site/index.html"

test-site: .venv/dev docs
	$(BIN)/pytest tests/site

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
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	$(COMPILE)
	touch $@ .venv/base

.venv/docs: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[docs]"
	$(COMPILE)
	touch $@ .venv/base
