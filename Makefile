PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint

# Apart from `data`, so that the demo never shares a store with a real service.
run: export BICRITERIA_DATA_DIR ?= data/demo
run: $(VENV)/has-service
	@exec $(BIN)/bicriteria serve --demo $(ARGS)

test: $(VENV)/has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

# luacheck is a system package: lua-check on Debian.
lint: $(VENV)/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	luacheck --quiet service loadtest
	$(BIN)/oxlint --no-error-on-unmatched-pattern
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml deploy/docker-compose.cluster.yml

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bicriteria needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-test: EXTRAS := [test]
$(VENV)/has-lint: EXTRAS := [test,lint]
$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.$(EXTRAS)'
	@touch $@
