# Each target sets up .venv first, so Python 3.11 and make are all that a fresh clone needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# Each file of tests stays in one process, which then compiles only the kernels that it needs.
PARALLEL ?= --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: serve demo test slow lint docs field cluster fuzz

demo: $(VENV)/.has-blockmend
	$(BIN)/blockmend repair examples/damaged.jpg -o demo/repaired.jpg --mask-out demo/invented.png --force
	@echo
	@echo "Compare examples/damaged.jpg with demo/repaired.jpg."
	@echo "demo/invented.png is white where pixels were invented."

# The video extra is for HEIC, which phones write.
serve: $(VENV)/.has-video
	$(BIN)/blockmend serve

test: $(VENV)/.has-test
	$(BIN)/pytest $(PARALLEL)

slow: $(VENV)/.has-test
	$(BIN)/pytest $(PARALLEL) -m "slow and not field"

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build

field: $(VENV)/.has-test
	$(BIN)/pytest $(PARALLEL) -m field

cluster: $(VENV)/.has-dev
	$(BIN)/pytest -m cluster

fuzz: $(VENV)/.has-test
	$(BIN)/python -m fuzz

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-blockmend: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-video $(VENV)/.has-test $(VENV)/.has-dev: $(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.has-blockmend
