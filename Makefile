# Ipopt has wheels for these versions only. Set PYTHON to choose the interpreter yourself.
PYTHONS := $(or $(PYTHON),python3 python3.13 python3.12 python3.11)
SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))'
BIN := .venv/bin

.PHONY: demo test lint bench install environment

demo: install
	$(BIN)/gridbender solve rts24 --workers 2 --out results/demo --overwrite

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks

install: .venv/.base

# An environment that is already there may have been made with another Python.
environment:
	@if [ -e $(BIN)/python ]; then \
		$(BIN)/python $(SUPPORTED) && exit; \
		echo "gridbender needs Python 3.11 to 3.13, but .venv has $$($(BIN)/python -V 2>&1)." \
			"Delete .venv, and run make again." >&2; \
		exit 1; \
	fi; \
	for python in $(PYTHONS); do \
		if $$python $(SUPPORTED) 2>/dev/null; then \
			echo "$$python -m venv .venv"; exec $$python -m venv .venv; \
		fi; \
	done; \
	echo "gridbender needs Python 3.11, 3.12 or 3.13, as Ipopt has no wheel for a later one." \
		"Tried: $(PYTHONS). Install Python 3.13, and run: make PYTHON=/path/to/python3.13" >&2; \
	exit 1

.venv/.base: pyproject.toml constraints.txt | environment
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml constraints.txt | environment
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
