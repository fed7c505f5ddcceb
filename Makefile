# `make demo` and `make test` each work alone on a fresh Debian or Ubuntu machine.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal
IMAGE ?= pyspatavg
ARCHIVE ?= dist/pyspatavg-image.tar.gz
# rpy2 3.6 needs R 4.5. The shell asks R, which may have been installed a moment before.
RPY2 = $$(Rscript --vanilla -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')
# The tests' packages are compiled as they are imported, and few of their files are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-common test-all lint doctor system install docs readme benchmark wheel-check image-check image-archive image-lock r-versions

demo: install
	$(BIN)/pyspatavg cluster examples/redwood.csv --window 0,1,-1,0 --seed 1

test: .venv/dev-installed
	$(MAKE) --no-print-directory --jobs 2 lint doctor
	$(PYTEST) -m "not slow"

test-slow: .venv/dev-installed
	$(PYTEST) -m slow --ignore tests/common
	$(MAKE) --no-print-directory test-common

# The common checks, with every index in the kernels checked.
test-common: .venv/dev-installed
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(CURDIR)/build/bounds-checked $(PYTEST) tests/common

test-all: test test-slow

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

doctor: install
	$(BIN)/pyspatavg doctor

install: .venv/installed

system:
	@PYTHON=$(PYTHON) sh .ci/system-packages.sh

$(BIN)/pip: | system
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | system $(BIN)/pip
	$(BIN)/pip install --quiet --editable . "$(RPY2)"
	@touch $@

.venv/dev-installed: pyproject.toml | system $(BIN)/pip
	@PYTHON=$(PYTHON) sh .ci/system-packages.sh --tests
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]' "$(RPY2)"
	@touch $@ .venv/installed

.venv/docs-installed: pyproject.toml | system $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]' "$(RPY2)"
	@touch $@ .venv/installed

# The gallery is run afresh, so that it shows today's output. SPHINXOPTS="-D plot_gallery=0" leaves it unrun.
docs: .venv/docs-installed
	rm -rf build/docs docs/api docs/analyses
	$(BIN)/sphinx-build --quiet --fail-on-warning $(SPHINXOPTS) docs build/docs
	@echo "Open build/docs/index.html"

readme: install
	$(BIN)/python docs/refresh_readme.py

benchmark: install
	$(BIN)/python benchmarks/against_r.py

wheel-check: system
	PYTHON=$(PYTHON) sh .ci/wheel-check.sh "$(RPY2)"

image-check:
	sh docker/check-image.sh

image-archive:
	sh docker/save-image.sh "$(IMAGE)" "$(ARCHIVE)"

image-lock:
	sh docker/lock.sh

r-versions:
	sh docker/check-r-versions.sh
