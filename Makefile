PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test lint docs wheel-check

demo: $(INSTALLED)
	@$(BIN)/prism demo data/demo

# As in the prism command, BLAS gets one thread. More would only take time from the other test workers.
test: $(INSTALLED)
	$(BIN)/python -c "from prism_core.models import compile_kernels; compile_kernels()"
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(INSTALLED)
	$(BIN)/python -m pipelines.cli.reference docs

wheel-check: $(INSTALLED)
	bash .ci/check-wheel

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit('Python 3.11 or later is needed; try make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	@echo "Installing into .venv. This takes a minute or two, once."
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	@touch $@
