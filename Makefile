# The first Python on the path that is new enough. Choose another with `make install PYTHON=python3.12`.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
EXTRAS ?= dev,sound$(shell nvidia-smi -L 2>/dev/null | grep -q '^GPU' && echo ,cuda12)
RUN := .venv/bin/python -m

.PHONY: install demo serve test test-all test-gpu check check-js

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

test-gpu: install
	$(RUN) launch.check_device

check: install
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

# Needs Node.js, which nothing else does.
check-js:
	npx --yes @biomejs/biome@2.6.11 ci --error-on-warnings --colors=off
