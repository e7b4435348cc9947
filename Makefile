# The first Python on the path that is new enough. Choose another with `make install PYTHON=python3.12`.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
EXTRAS ?= dev,sound$(shell nvidia-smi -L 2>/dev/null | grep -q '^GPU' && echo ,cuda12)
RUN := .venv/bin/python -m
# What a new Python, NumPy or JAX is most likely to break: the manual's examples, the maths, and JAX's private names.
CORE_TESTS := tests/test_docs.py::test_commands_on_a_users_files_run_and_write_their_output[README.md] \
	tests/test_docs.py::test_python_examples_run[docs/api.md] tests/test_programs.py tests/models/test_lstm.py \
	tests/models/test_products.py \
	tests/training/test_workdir.py tests/launchers/test_addresses.py tests/launchers/test_runtime.py \
	tests/encoding tests/music tests/requesting tests/composing/drafts tests/composing/jobs

.PHONY: install demo serve test test-all install-newest test-newest test-gpu check check-js

install: .venv/installed

.venv/installed: setup.cfg pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed. Install it, or set PYTHON to its path." >&2; exit 1; }
	$(RUN) pip --version >/dev/null 2>&1 || "$(PYTHON)" -m venv .venv
	$(RUN) pip install --disable-pip-version-check --editable ".[$(EXTRAS)]"
	touch $@

demo: install
	$(RUN) launch.train --flagfile=demo.flags
	$(RUN) launch.evaluate --checkpoint=runs/demo --data=chorales:200
	$(RUN) examples.three_pieces

serve: install
	$(RUN) launch.serve

test: install
	$(RUN) pytest --numprocesses=2 --dist=worksteal -m "not slow"

test-all: install
	$(RUN) pytest --numprocesses=2 --dist=worksteal

# A fresh environment with the newest Python and libraries. `NEWEST_PYTHON=3.14` takes an older Python.
install-newest: install
	rm -rf .venv-newest
	if command -v micromamba >/dev/null; then \
		micromamba create --quiet --yes --prefix "$(CURDIR)/.venv-newest" --channel conda-forge \
			python$(if $(NEWEST_PYTHON),=$(NEWEST_PYTHON)) pip; \
	else \
		$(RUN) pip install --quiet --upgrade uv && \
		$(RUN) uv venv --seed --managed-python --python $(or $(NEWEST_PYTHON),3) .venv-newest; \
	fi
	.venv-newest/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[dev,sound]"
	touch .venv-newest/installed

.venv-newest/installed: setup.cfg pyproject.toml
	$(MAKE) install-newest

test-newest: .venv-newest/installed
	.venv-newest/bin/python -c "import jax; jax.print_environment_info()"
	.venv-newest/bin/python -m pytest --numprocesses=2 --dist=worksteal -m "not slow" \
		--override-ini='filterwarnings=error:::(data_pipeline|walder_jax|launch)' $(CORE_TESTS:%='%')

test-gpu: install
	$(RUN) launch.check_device

check: install
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

# Needs Node.js, which nothing else does.
check-js:
	npx --yes @biomejs/biome@2.6.11 ci --error-on-warnings --colors=off
