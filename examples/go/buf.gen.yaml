version: v2
clean: true
inputs:
  - directory: ../../proto
# The schema names no Go package, so that each user can choose their own.
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: bellflow-example/gen
plugins:
  - local: [go, tool, protoc-gen-go]
    out: gen
    opt: paths=source_relative
  - local: [go, tool, protoc-gen-go-grpc]
    out: gen
    opt: paths=source_relative
