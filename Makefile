PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint types

# mypy and import-linter need the folders laid out as the one package that the wheel installs.
build/package:
	mkdir -p $@/driftscope
	ln -sfn $(foreach part,$(wildcard api/*.py*) cli core flows tasks viewer,../../../$(part)) $@/driftscope/

types:
	$(MAKE) -sB build/package
	MYPYPATH=build/package $(BIN)/mypy -p driftscope
