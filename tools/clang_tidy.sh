#!/usr/bin/env bash
# Runs clang-tidy on every translation unit, and through them on every header.
set -euo pipefail
cd "$(dirname "$0")/.."
flags="-std=c++17 -Icpp/include $(python -m pybind11 --includes | sed 's/-I/-isystem /g')"
{
  git ls-files '*.cpp' | sed "s|\$| -- $flags|"
  # The code that only other settings compile.
  echo "tests/cpp/test_simd.cpp -- $flags -mavx512f -mavx512dq -mfma"
} | xargs -L 1 -P "$(nproc)" clang-tidy --quiet
