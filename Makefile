PYTHON ?= python3
BIN := .venv/bin
# Test processes. Many tests only wait for a service, so there are more than two cores would suggest.
JOBS ?= 4

.PHONY: run install test lint lint-js bench papers pictures schema pins clean

# Flags for `lagwave serve` go in ARGS, as in: make run ARGS="--port 8080"
run: .venv/.run
	@exec $(BIN)/lagwave serve $(ARGS)

# For `lagwave run` and for Python, with no service.
install: .venv/.run

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(JOBS) --dist worksteal $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Node.js.
lint-js:
	npm ci --silent --no-audit --no-fund
	npx eslint service/workbench/page

# JiTCDDE, one of the peers, needs a C compiler.
bench: .venv/.bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks $(ARGS)

# Rewrites docs/papers.md from runs of the examples.
papers: .venv/.run
	$(BIN)/python -m scripts.papers

# Redraws the figures of the manual.
pictures: .venv/.run
	$(BIN)/python -m scripts.pictures

# Rewrites schemas/scenario.schema.json from the scenario's fields.
schema: .venv/.run
	$(BIN)/python -m scripts.schema

# Moves every pin to the newest release that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet '.[test,lint,bench]'
	build/pins/bin/pip freeze --exclude lagwave > constraints.txt

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "lagwave needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run .venv/.test .venv/.lint .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.$(if $(filter run,$*),,[$*])'
	@touch $@
