# Each target makes its own environment, so a Python of 3.11 or later is all that is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint examples

# The main job if the real series are at hand; otherwise the sunspot demo, which needs no file.
RIVERS := $(or $(BAYESCOUNT_DATA),../shared/data)/colombia_rivers.csv

demo: $(VENV)/.package
ifneq ($(wildcard $(RIVERS)),)
	$(BIN)/bayescount fit "$(RIVERS)" --column bedon --model tar --noise lognormal \
		--threshold-column rainfall --delay 1 --horizon 14 --seed 1 --out out --overwrite
else
	@echo "No river data at $(RIVERS) (set BAYESCOUNT_DATA to its folder): running the sunspot demo."
	$(BIN)/bayescount demo --out out --overwrite
endif

test: $(VENV)/.test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile $(PYTEST_ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

examples: $(VENV)/.examples
	$(BIN)/python docs/run_examples.py
	$(BIN)/python notebooks/run.py

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.examples: $(VENV)/.%: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
