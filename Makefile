# Each target sets up the virtual environment it needs. Only Python 3.11 to 3.13 and make are required.
PYTHON ?= python3
# The tests start many processes, and those take three times as long to import with no bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint soak bench picture clean

demo: .venv/installed
	@.venv/bin/gwhostdb demo --store .venv/demo-store

test: lint
	.venv-test/bin/pytest -n auto --maxprocesses 4

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

# The fault and fuzz tests, at far greater length.
soak: .venv-test/installed
	GWHOSTDB_SOAK=1 .venv-test/bin/pytest -n 2 -rP tests/store/test_faults.py tests/inputs/test_fuzz.py tests/service/test_guards.py

bench: .venv-test/installed
	.venv-test/bin/python -m benchmarks build/bench $(ONLY)

picture: .venv/installed
	mkdir -p build
	.venv/bin/gwhostdb demo --no-report --figures build/figures
	cp build/figures/overview.png docs/demo.png

clean:
	rm -rf .venv .venv-test build dist

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv-test/installed: pyproject.toml
	$(PYTHON) -m venv .venv-test
	.venv-test/bin/pip install --quiet --no-compile --editable ".[test]"
	touch $@
