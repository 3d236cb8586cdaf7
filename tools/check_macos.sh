#!/usr/bin/env bash
# Compiles the Python core's numerics for macOS, whose standard library is another, and whose
# uint64_t is not size_t. Nothing is linked or run.
# Usage: tools/check_macos.sh BUILD_DIRECTORY
set -euo pipefail
cd "$(dirname "$0")/.."
export ZIG_GLOBAL_CACHE_DIR="$1/zig" ZIG_LOCAL_CACHE_DIR="$1/zig"
python -m ziglang c++ -target aarch64-macos -std=c++17 -O0 -g0 -fno-sanitize=all \
  -Wno-nullability-completeness -DTWINPATH_NO_FORCED_INLINING -Icpp/include \
  -c cpp/bindings/engine.cpp -o "$1/engine.o"
