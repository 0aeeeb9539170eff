# Every target makes its own virtual environment first, so Python 3.11 or newer is all that a machine needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# There is a worker for each core, so more threads would only get in each other's way.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
PACKAGES := agents envs experiments gpu physics

.PHONY: demo test lint types imports docs cuda pytest test-long bench

demo: $(VENV)/installed
	$(BIN)/asteroid-landing demo

# The slower checks run one after another beside the tests, so that no core waits.
test: $(VENV)/installed-dev
	$(MAKE) lint imports
	$(MAKE) -j2 pytest types docs cuda

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/installed-dev build/types/asteroid_landing/__init__.py
	$(BIN)/mypy -p asteroid_landing

imports: $(VENV)/installed-dev build/types/asteroid_landing/__init__.py
	PYTHONPATH=build/types $(BIN)/lint-imports

docs: $(VENV)/installed-dev build/types/asteroid_landing/__init__.py
	PYTHONPATH=docs/tools $(BIN)/zensical build --strict --clean

cuda: $(VENV)/installed-dev
	$(BIN)/python tests/compile_for_cuda.py

pytest: $(VENV)/installed-dev
	$(PYTEST)

test-long: $(VENV)/installed-long
	$(BIN)/python tests/compile_for_cuda.py --all
	$(PYTEST) -m long

bench: $(VENV)/installed-dev
	$(BIN)/asteroid-landing bench

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --no-compile -c constraints.txt -e ".[cluster,dev,docs,draco,formation,onnx,parquet,spice]"
	touch $@ $(VENV)/installed

$(VENV)/installed-long: $(VENV)/installed-dev
	$(BIN)/python -m pip install --no-compile -c constraints.txt -e ".[mujoco,tianshou]"
	touch $@

# Static tools need the folders where their import names say they are.
build/types/asteroid_landing/__init__.py:
	mkdir -p $(@D)
	for package in $(PACKAGES); do ln -sfn ../../../$$package $(@D)/$$package; done
	ln -sf ../../../experiments/_top/__init__.py $@
