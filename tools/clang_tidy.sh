#!/usr/bin/env bash
# Runs clang-tidy on every translation unit. Those named below also check the headers, which between
# them they include and instantiate. The rest take them as system headers, which is twice as quick.
set -euo pipefail
cd "$(dirname "$0")/.."
flags="-std=c++17 $(python -m pybind11 --includes | sed 's/-I/-isystem /g')"
with_headers='(builtins|runs|module|test_library|test_simd)\.cpp'
{
  git ls-files '*.cpp' | grep -E "/($with_headers)" | sed "s|\$| -- $flags -Icpp/include|"
  git ls-files '*.cpp' | grep -vE "/($with_headers)" | sed "s|\$| -- $flags -isystem cpp/include|"
  # The code that only other settings compile.
  echo "tests/cpp/test_simd.cpp -- $flags -Icpp/include -mavx512f -mavx512dq -mfma"
} | xargs -L 1 -P "$(nproc)" clang-tidy --quiet
