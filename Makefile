PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= build/lowest
READY := .venv/.installed

.PHONY: demo test test-lowest lint docs install

demo: $(READY)
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then sh .ci/system-packages || true; fi
	$(BIN)/logsymarma demo

test: $(READY)
	@sh .ci/system-packages || true
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# Each direct dependency at the lowest version that pyproject.toml allows, in an environment of its own.
test-lowest: $(READY)
	@sh .ci/system-packages || true
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --compile-bytecode --resolution lowest-direct -e '.[dev]'
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/python -m pytest -n auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

install: $(READY)

# The manifest is copied at install time, so a change to it needs a new install.
$(READY): pyproject.toml napari.yaml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh .ci/system-packages python3-venv
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --reinstall-package napari-logsymarma -e '.[dev]' \
		|| $(BIN)/python -m pip install -e '.[dev]'
	touch $@
