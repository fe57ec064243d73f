# Each target makes its own environment, so a Python of 3.11 or later is all that is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint calibration examples site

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

# A short run of one case from each family. samplers/README.md has the full study.
calibration: $(VENV)/.package
	OMP_NUM_THREADS=1 $(BIN)/python samplers/calibrate.py --quick

site: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

examples: $(VENV)/.examples
	$(BIN)/python docs/run_examples.py
	$(BIN)/python notebooks/run.py

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PIP_ARGS) --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.examples $(VENV)/.docs: $(VENV)/.%: $(VENV)/.package
	$(BIN)/python -m pip install --quiet $(PIP_ARGS) --editable ".[$*]"
	touch $@
