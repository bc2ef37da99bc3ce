# Packages from conda-forge, for a Linux without apt. docs/deployment.md shows how to use them.
name: perpetua
channels:
  - conda-forge
dependencies:
  # The programs.
  - cxx-compiler
  - cmake >=3.25
  - ninja
  - pkg-config
  - cli11
  - eigen
  - libabseil
  - libboost-headers
  - libgrpc
  - libhwy
  - libmicrohttpd
  - libprotobuf
  - openssl
  - prometheus-cpp
  - re2
  - spdlog
  # The Python package.
  - python
  - numpy
  - pybind11
  # The tests.
  - glpk
  - grpcio
  - gtest
  - jq
  - matplotlib-base
  - nlohmann_json
  - pandas
  - protobuf
