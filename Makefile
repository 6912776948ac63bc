PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
TESTS ?= tests
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt

# pip compiles nothing, so Python must keep what it compiles: else each of the tests'
# processes spends ten seconds on importing torch.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-serving test-lowest lint reference

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

test: lint
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m 'not slow'

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m slow

# Follows docs/serving.md in a temporary environment without torch, skorch and numba.
test-serving: $(VENV)/.dev
	$(BIN)/python -m pytest tests/serving/check_serving.py

# The two environments would overwrite each other's compiled kernels.
test-lowest: $(LOWEST)/.dev
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/python -m pytest --numprocesses 2 --dist worksteal $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: $(VENV)/.base
	$(BIN)/python docs/make_reference.py > docs/reference.md

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: setup.cfg constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@

# Each "name>=version" of setup.cfg becomes "name==version"; pip chooses the rest.
$(LOWEST)/.dev: setup.cfg
	$(PYTHON) -m venv $(LOWEST)
	sed -n 's/^ *\([A-Za-z0-9_.-]*\)>=/\1==/p' setup.cfg > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile \
		--constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@
