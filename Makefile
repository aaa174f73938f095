PYTHON ?= python3
BIN := .venv/bin
STUBS ?= client
PIP_FLAGS ?=
# Tests start hundreds of processes, and each would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE
# The stub generators need an older protobuf than development runs on, so they live apart.
GENERATORS := .venv/generators
PROTOC := PATH="$(CURDIR)/$(GENERATORS)/bin:$$PATH" python -m grpc_tools.protoc -I proto

.PHONY: setup demo test lint stubs baseline

setup: .venv/ready

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# The product alone, for the demo.
.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	touch .venv/product $@

$(GENERATORS)/ready: proto/generators.txt
	$(PYTHON) -m venv $(GENERATORS)
	$(GENERATORS)/bin/pip install --quiet --no-compile --requirement $<
	touch $@

demo: .venv/product
	$(BIN)/python examples/demo.py

# Three workers keep two cores busy, since many tests wait for a server.
test: setup
	$(BIN)/bellflow compile
	$(BIN)/pytest --quiet --numprocesses 3 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stubs: $(GENERATORS)/ready
	$(PROTOC) --python_out=$(STUBS) --mypy_out=quiet:$(STUBS) proto/bellflow/v1/*.proto
	$(PROTOC) --grpc_python_out=$(STUBS) --mypy_grpc_out=quiet:$(STUBS) \
		proto/bellflow/v1/service.proto

# What `buf breaking` holds the schema to. Renew it after adding to the schema, never to remove.
baseline: setup
	$(BIN)/buf build --exclude-source-info --output proto/baseline.binpb
