#!/usr/bin/env bash
# The slow checks that the test suite leaves out. Run it from an environment with `.[test,lint]`
# installed, on Debian 12 with qemu-user, g++-aarch64-linux-gnu, clang, libomp-dev and
# g++-mingw-w64-x86-64-posix.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
sed -n '/^```python/,/^```$/{/^```/!p;/^```$/q}' "$root/README.md" >example.py
expect() { echo "import twinpath; assert twinpath.build_info()['$1'] == $2" | cat - example.py; }

echo "== The installed wheel on processors without AVX, and without AVX-512"
python=$(python -c 'import sys; print(sys.executable)')
qemu-x86_64 -cpu Nehalem "$python" -c "$(expect isa '"baseline"')"
qemu-x86_64 -cpu Haswell "$python" -c "$(expect isa '"avx2"')" 2>/dev/null

echo "== From a git URL, without OpenMP"
python -m venv from_git
CMAKE_ARGS=-DTWINPATH_OPENMP=OFF from_git/bin/pip install -q "git+file://$root"
from_git/bin/python -c "$(expect openmp False)"

echo "== From the sdist, built by Clang for every instruction set, with the oldest packages allowed"
python -m build --sdist --outdir dist "$root" >/dev/null
python -m venv from_sdist
CXX=clang++ CMAKE_ARGS=-DTWINPATH_ALL_ISAS=ON \
  from_sdist/bin/pip install -q dist/*.tar.gz "numpy==1.26.1" "scipy==1.11.*" "tqdm==4.60.*"
from_sdist/bin/python -c "$(expect openmp True)"
ls from_sdist/lib/*/site-packages/twinpath/_avx512/_core* >/dev/null

echo "== The C++ tests on aarch64"
cmake -S "$root" -B arm -G Ninja -DTWINPATH_BUILD_TESTS=ON -DCMAKE_CXX_FLAGS=-O2 \
  -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
  -DCMAKE_CROSSCOMPILING_EMULATOR="qemu-aarch64;-L;/usr/aarch64-linux-gnu" >/dev/null
cmake --build arm --parallel "$(nproc)"
ctest --test-dir arm --parallel "$(nproc)" --output-on-failure --no-tests=error

echo "== After <windows.h>"
for source in "$root"/cpp/examples/*.cpp; do
  printf '#include <windows.h>\n#include "twinpath/twinpath.hpp"\n#include "%s"\n' "$source" >windows.cpp
  x86_64-w64-mingw32-g++-posix -std=c++17 -fopenmp -fsyntax-only -I"$root/cpp/include" windows.cpp
done

echo "== Every header alone, with each compiler, with and without OpenMP"
cd "$root"
TWINPATH_FULL=1 pytest -q -m slow -k each_header
