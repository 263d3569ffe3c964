version: v2
plugins:
  - local: protoc-gen-go
    out: proto
    opt: paths=source_relative
  - local: protoc-gen-go-grpc
    out: proto
    opt: paths=source_relative
  - local: protoc-gen-grpc-gateway
    out: proto
    strategy: all
    opt: [paths=source_relative, grpc_api_configuration=proto/rest.yaml]
  - local: protoc-gen-openapiv2
    out: services/reporting/web
    strategy: all
    opt: [grpc_api_configuration=proto/rest.yaml, openapi_configuration=proto/openapi.yaml, allow_merge=true, merge_file_name=openapi, json_names_for_fields=false]
