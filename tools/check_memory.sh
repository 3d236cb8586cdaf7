#!/usr/bin/env bash
# Looks for numbers that are read before they are written, which the sanitizers do not see.
# Usage: tools/check_memory.sh BUILD_DIRECTORY
set -euo pipefail
cd "$(dirname "$0")/.."
# With more optimisation the build takes longer than it saves, and memcheck reports false errors.
c++ -std=c++17 -Og -g1 -DTWINPATH_NO_FORCED_INLINING -Icpp/include tests/cpp/every_monitor.cpp \
  -pthread -o "$1/every_monitor"
valgrind --quiet --error-exitcode=1 --exit-on-first-error=yes "$1/every_monitor"
