#!/usr/bin/env bash
# Compiles the Python core's numerics for macOS, whose standard library is another, and whose
# uint64_t is not size_t. Nothing is linked or run.
# Usage: tools/check_macos.sh BUILD_DIRECTORY
set -euo pipefail
cd "$(dirname "$0")/.."
export ZIG_GLOBAL_CACHE_DIR="$1/zig" ZIG_LOCAL_CACHE_DIR="$1/zig"
# As one file, which parses the headers once.
python -m ziglang c++ -target aarch64-macos -std=c++17 -O0 -g0 -fno-sanitize=all \
  -Wno-nullability-completeness -DTWINPATH_NO_FORCED_INLINING -Icpp/include \
  -include cpp/bindings/builtins.cpp -c cpp/bindings/runs.cpp -o "$1/engine.o"
