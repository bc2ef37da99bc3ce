"""Makes room for the modules that protoc generates. It must be imported before _native."""

import pkgutil
import sys
from contextlib import suppress
from importlib import import_module

# They are in perpetua.v1, wherever they are kept.
_package = sys.modules["perpetua"]
_package.__path__ = pkgutil.extend_path(_package.__path__, "perpetua")

# Protobuf's "cpp" backend may share its library with _native. It then takes _native's definition of
# any file that it loads later, and those messages do not mix with ones that it loaded earlier.
with suppress(ImportError):
    if import_module("google.protobuf.internal.api_implementation").Type() == "cpp":
        for _name in ("google.rpc.status_pb2", "google.rpc.error_details_pb2",
                      "perpetua.v1.pricing_pb2", "perpetua.v1.analytics_pb2"):
            with suppress(ImportError):
                import_module(_name)
