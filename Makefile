PYTHON ?= python3
VENV ?= .venv
# Extras beside the test tools; EXTRAS= installs none.
EXTRAS ?= mkl
PIP_FLAGS ?=
STAMP = $(VENV)/.installed

.PHONY: install demo test lint packaging
install: $(STAMP)

$(STAMP): pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $(PIP_FLAGS) --editable .
	touch $@

$(STAMP)-test-$(EXTRAS): $(STAMP)
	$(VENV)/bin/pip install --quiet $(PIP_FLAGS) --editable ".[test$(EXTRAS:%=,%)]"
	touch $@

$(STAMP)-lint: $(STAMP)
	$(VENV)/bin/pip install --quiet $(PIP_FLAGS) --editable ".[lint,cluster]"
	touch $@

demo: $(STAMP)
	$(VENV)/bin/trf-combine demo

test: $(STAMP)-test-$(EXTRAS)
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/pytest --numprocesses=2 --dist=worksteal

lint: $(STAMP)-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# Installs from a wheel and from a git URL, outside the checkout, and runs the demo there.
packaging: $(STAMP)-lint
	PYTHON=$(abspath $(VENV))/bin/python bash .ci/packaging
