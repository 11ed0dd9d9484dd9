PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .lowest_cache
READY := $(VENV)/.ready
QUICK_TESTS := tests/physics tests/retrieval tests/atmosphere/test_lookup.py tests/chain/test_plan.py \
	tests/store/test_arrays.py tests/test_climatology.py tests/test_config.py

# Without cached bytecode, each start of Prefect and Great Expectations takes 20 s longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo stack accuracy bench lowest test test-quick lint lock

install: $(READY)

# uv installs in seconds, but does not read pip's mirror settings: pip is the fallback.
$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sunfield needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps -r requirements.lock \
		|| $(BIN)/pip install --quiet --no-deps -r requirements.lock
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	$(BIN)/python -c 'import flows.production, great_expectations, pvlib' \
		& $(BIN)/python -c 'import prefect.server.api.server, matplotlib.figure, s3fs'; wait
	@touch $@

demo: $(READY)
	$(BIN)/sunfield demo

stack: $(READY)
	$(BIN)/python -m infra.stack

accuracy: $(READY)
	$(BIN)/python -m benchmarks.aerosol
	$(BIN)/python -m benchmarks.forecasts
	$(BIN)/python -m benchmarks.gaps
	$(BIN)/python -m benchmarks.nowcasts
	$(BIN)/python -m benchmarks.accuracy

bench: $(READY)
	$(BIN)/python -m benchmarks.speed

# The demo, with every direct dependency at the lower bound that pyproject.toml gives it.
lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct -r pyproject.toml --all-extras
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --no-deps .
	cd $(LOWEST) && PREFECT_HOME=prefect SUNFIELD_CACHE=cache bin/sunfield demo

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The physics, the method and its pin, and the store's formats: no sample data and no servers.
test-quick: $(READY)
	SUNFIELD_SAMPLES=none CI= $(BIN)/pytest --quiet -rfE $(QUICK_TESTS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock:
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
