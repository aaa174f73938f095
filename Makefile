PYTHON ?= python3
BIN := .venv/bin
STUBS ?= client

.PHONY: setup demo test lint stubs baseline

setup: .venv/ready

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(BIN)/python -c "from bellflow_server import engine; engine.warm_up()"
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stubs: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto \
		--python_out=$(STUBS) --mypy_out=quiet:$(STUBS) proto/bellflow/v1/*.proto
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto \
		--grpc_python_out=$(STUBS) --mypy_grpc_out=quiet:$(STUBS) proto/bellflow/v1/service.proto

# What `buf breaking` holds the schema to. Renew it after adding to the schema, never to remove.
baseline: setup
	$(BIN)/buf build --exclude-source-info --output proto/baseline.binpb
