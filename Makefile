PYTHON ?= python3
BIN := .venv/bin
PACKAGES := app area_agent cases coordinator models
# A strict editable install links each file, so adding or removing one needs a new install.
FOLDERS := $(shell find $(PACKAGES) -type d -not -name __pycache__)

.PHONY: install demo test test-slow test-all enumeration faults faults-short lint docs bench clean

install: .venv/linked

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e '.[dev]' --config-settings editable_mode=strict
	$(BIN)/python -m compileall -q build
	touch $@ .venv/linked

.venv/linked: .venv/installed $(FOLDERS)
	@[ -z "$$(find $(FOLDERS) -maxdepth 0 -newer $@)" ] || \
		$(BIN)/pip install --quiet --no-deps -e . --config-settings editable_mode=strict
	@$(BIN)/python -m compileall -q build
	@touch $@

demo: install
	$(BIN)/mmcop solve rts-gmlc-region --out results/demo --gap 0.035 --time-limit 400

test: install
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: install
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

test-all: test test-slow

enumeration: install
	$(BIN)/python tests/support/enumeration.py

faults: install
	$(BIN)/python tests/support/faults.py
	$(BIN)/python tests/support/cluster.py --kill-node

# An agent that is killed, and a solve that is killed and resumed.
faults-short: install
	$(BIN)/python tests/support/faults.py --seeds 1 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p mmcop
	$(BIN)/lint-imports --no-cache

.venv/docs-installed: .venv/installed
	$(BIN)/pip install --quiet -e '.[docs]' --config-settings editable_mode=strict
	touch $@

docs: install .venv/docs-installed
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir site/doctrees . site/html
	@echo "Open site/html/index.html"

bench: install
	$(BIN)/python benchmarks/races.py plan --repeats 1 --settings default
	$(BIN)/python benchmarks/races.py day --repeats 1 --settings default --methods central
	$(BIN)/python benchmarks/rounds.py
	$(BIN)/python benchmarks/overhead.py
	$(BIN)/python benchmarks/building.py
	$(BIN)/python benchmarks/screening.py

clean:
	rm -rf .venv build site *.egg-info
