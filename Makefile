# Each target sets up what it needs in .venv, from the versions in requirements.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PRODUCT := .venv/.product
TOOLS := .venv/.tools

.PHONY: demo test drills drill soak lint docs bench pin

demo: $(PRODUCT)
	$(BIN)/sayso demo

# The tests start hundreds of processes. With PYTHONDONTWRITEBYTECODE set, each would compile the source anew.
test: $(TOOLS)
	$(BIN)/python -m compileall -q pdp pep
	$(BIN)/pytest -n auto --dist worksteal -m "not drill"

drills: $(TOOLS)
	$(BIN)/python -m compileall -q pdp pep
	$(BIN)/pytest -n auto --dist worksteal -m drill

# The long form of the drills that break things. With KILLS=2000 it takes an hour or so.
KILLS ?= 200
drill: $(TOOLS)
	$(BIN)/python -m compileall -q pdp pep
	$(BIN)/pytest -n auto --dist worksteal -rP -m drill tests/pep/vault --kills $(KILLS)

soak: $(TOOLS)
	STATEFUL_STEPS=10000 $(BIN)/pytest -s tests/pep/stateful

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(TOOLS)
	$(BIN)/python docs/generate.py

# Needs wrk and an idle machine. To run only some: make bench ARGS="decisions xacml".
bench: $(TOOLS)
	$(INSTALL) -r bench/requirements.txt
	$(BIN)/python -m bench $(ARGS)

# After a change to the dependencies in pyproject.toml. Needs uv.
pin:
	uv pip compile pyproject.toml --group dev --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt
	uv pip compile --group bench --constraint requirements.txt --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o bench/requirements.txt

# pyproject.toml says what the product needs, and requirements.txt in which versions. Pip would not hold an isolated
# build to those, so the build backend is installed first.
$(PRODUCT): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --constraint requirements.txt hatchling editables
	$(INSTALL) --constraint requirements.txt --no-build-isolation --editable .
	touch $@

$(TOOLS): $(PRODUCT)
	$(INSTALL) --requirement requirements.txt
	touch $@
