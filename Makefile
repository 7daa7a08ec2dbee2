# Each target sets up what it needs in .venv, from the versions in requirements.txt.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint bench pin

demo: $(READY)
	$(BIN)/sayso demo

test: $(READY)
	$(BIN)/pytest -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs wrk and an idle machine. To run only some: make bench ARGS="decisions xacml".
bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r bench/requirements.txt
	$(BIN)/python -m bench $(ARGS)

# After a change to the dependencies in pyproject.toml. Needs uv.
pin:
	uv pip compile pyproject.toml --group dev --extra postgresql --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt
	uv pip compile --group bench --constraint requirements.txt --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o bench/requirements.txt

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
