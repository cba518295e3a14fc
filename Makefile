PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

# Tests start hundreds of processes. Without cached bytecode, each compiles its imports anew.
unexport PYTHONDONTWRITEBYTECODE
PACKAGE := build/package

.PHONY: install demo test test-quick lint types browser constraints

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[images,dask,dev]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/driftscope demo

test: $(INSTALLED) browser
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

test-quick: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder -m "not slow" $(ARGS)

browser: $(INSTALLED)
	@.ci/install-browser

lint: $(INSTALLED) $(PACKAGE)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=$(PACKAGE) $(BIN)/lint-imports --no-cache

types: $(INSTALLED) $(PACKAGE)
	MYPYPATH=$(PACKAGE) $(BIN)/mypy -p driftscope

# mypy and import-linter need the folders laid out as the one package that the wheel installs.
$(PACKAGE): api
	rm -rf $@ && mkdir -p $@/driftscope
	ln -s $(addprefix ../../../,$(wildcard api/*.py api/*.pyi) cli core flows tasks viewer) $@/driftscope/

# Pin what is in .venv now.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable | sed 's/+cpu$$//' > constraints.txt
