PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint lowest papers bench docs

demo: .venv/.has-fast
	$(BIN)/restore run demo -o out/demo

test: .venv/.has-test
	$(BIN)/pytest -n auto

lint: .venv/.has-test .venv/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# A smoke test on the oldest libraries that pyproject.toml allows: the file formats, whole runs, a compiled kernel.
lowest: .venv/lowest/.installed
	NUMBA_CACHE_DIR=.venv/lowest/numba .venv/lowest/bin/python -m pytest -q -p no:cacheprovider \
		tests/images/test_fits.py tests/images/test_tiff.py tests/images/test_photographs.py \
		tests/images/test_coded.py tests/images/test_camera_raw.py tests/images/test_medical.py \
		tests/images/test_microscopes.py tests/images/test_mrc.py \
		tests/images/test_arrays.py tests/batch/test_run.py tests/kernels/test_fourier.py

.venv/lowest/.installed: pyproject.toml .ci/lowest_versions.py | $(BIN)/python
	$(PYTHON) -m venv --clear --without-pip .venv/lowest
	$(PYTHON) .ci/lowest_versions.py > .venv/lowest/versions.txt
	$(BIN)/python -m pip --python .venv/lowest/bin/python install --quiet --no-compile --only-binary :all: \
		--requirement .venv/lowest/versions.txt hypothesis pytest
	touch $@

papers: .venv/.has-papers
	$(BIN)/python -m benchmarks.papers

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks.races
	$(BIN)/python -m benchmarks.solver
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.sky
	$(BIN)/python -m benchmarks.raw

docs: .venv/.has-test
	$(BIN)/python -m docs.generate

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra, so that a target installs only what it needs.
.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(BIN)/python -m compileall -q restorecli
	touch $@
