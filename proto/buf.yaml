version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  # These two packages have to match the standard definitions, which predate the rules.
  ignore:
    - google
    - grpc
  # StreamPrice deliberately takes the messages of Price and gives the results of BatchPrice.
  ignore_only:
    RPC_REQUEST_RESPONSE_UNIQUE:
      - perpetua/v1/pricing.proto
    RPC_REQUEST_STANDARD_NAME:
      - perpetua/v1/pricing.proto
    RPC_RESPONSE_STANDARD_NAME:
      - perpetua/v1/pricing.proto
breaking:
  use:
    - FILE
