"""The C++ tests, the examples by each way of embedding, and the headers on their own."""

import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import twinpath as tp
from support import PAPER_CALL, ROOT, run

COMPILERS = [name for name in ("g++", "clang++") if shutil.which(name)] or ["c++"]
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]
INCLUDE = ROOT / "cpp/include"


def configure(source, build, *options):
    run("cmake", "-S", source, "-B", build, "-G", "Ninja", *options)


def build(source, directory, *options, target="all"):
    configure(source, directory, *options)
    run("cmake", "--build", directory, "--target", target, "--parallel", os.cpu_count())


def test_ctest(tmp_path):
    build(ROOT, tmp_path, "-DTWINPATH_BUILD_TESTS=ON", "-DCMAKE_CXX_FLAGS=-O2")
    assert "100% tests passed" in run(
        "ctest", "--test-dir", tmp_path, "--output-on-failure", "--no-tests=error"
    )


def example(name, directory, *options):
    """Return the first line's value and rmse."""
    flags = f"-DCMAKE_CXX_FLAGS=-O1 {' '.join(WARNINGS)}"
    build(ROOT / "cpp/examples", directory, flags, *options, target=name)
    words = run(directory / name).split()
    return float(words[1]), float(words[3])


def assert_vasicek_bond(value, rmse):
    r0, kappa, theta, sigma, maturity = 0.02, 0.5, 0.05, 0.02, 5
    b = -np.expm1(-kappa * maturity) / kappa
    a = (theta - sigma**2 / (2 * kappa**2)) * (b - maturity) - sigma**2 * b**2 / (4 * kappa)
    assert abs(value - np.exp(a - b * r0)) <= 4 * rmse + 1e-6 <= 4.1e-5


def test_the_engine_from_the_wheel(tmp_path):
    value, rmse = example("pricing_engine", tmp_path, f"-Dtwinpath_DIR={tp.get_cmake_dir()}")
    assert abs(value - PAPER_CALL) <= 4 * rmse + 2e-4 <= 4.2e-3


def test_the_wheel_carries_headers_and_types():
    package = Path(tp.__file__).parent
    assert (Path(tp.get_include()) / "twinpath/twinpath.hpp").is_file()
    assert (package / "py.typed").is_file()
    assert (package / "_core.pyi").is_file()


def test_the_custom_model_from_an_installation(tmp_path):
    configure(ROOT, tmp_path / "library", "-DCMAKE_DISABLE_FIND_PACKAGE_Python=ON")
    run("cmake", "--install", tmp_path / "library", "--prefix", tmp_path / "prefix")
    options = (
        f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}",
        f"-DCMAKE_CXX_COMPILER={COMPILERS[-1]}",
    )
    assert_vasicek_bond(*example("custom_model", tmp_path / "build", *options))


def test_the_custom_model_from_a_subdirectory_without_openmp(tmp_path):
    options = (
        f"-DTWINPATH_SOURCE={ROOT}",
        "-DTWINPATH_OPENMP=OFF",
        "-DCMAKE_DISABLE_FIND_PACKAGE_Python=ON",
    )
    assert_vasicek_bond(*example("custom_model", tmp_path, *options))


def check_syntax(path, code, compiler, *flags):
    path.write_text(code)
    run(compiler, "-std=c++17", "-fsyntax-only", f"-I{INCLUDE}", *WARNINGS, *flags, path)


def test_each_header_compiles_alone(tmp_path):
    """Headers take the settings in turn, and the umbrella all. TWINPATH_FULL=1 tries every pair."""
    settings = []
    for setting in itertools.product(COMPILERS, ["-fno-openmp", "-fopenmp"]):
        try:
            check_syntax(
                tmp_path / "probe.cpp",
                "#ifdef _OPENMP\n#include <omp.h>\n#endif\nint x;\n",
                *setting,
            )
        except RuntimeError:
            continue
        settings.append(setting)
    headers = sorted(path.relative_to(INCLUDE) for path in INCLUDE.rglob("*.hpp"))
    jobs = [
        (header, setting)
        for i, header in enumerate(headers)
        for j, setting in enumerate(settings)
        if (i - j) % len(settings) == 0
        or header.name == "twinpath.hpp"
        or os.environ.get("TWINPATH_FULL")
    ]
    assert len(jobs) >= len(headers) > 50

    def check(index):
        header, setting = jobs[index]
        check_syntax(tmp_path / f"{index}.cpp", f'#include "{header}"\n', *setting)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(check, range(len(jobs))))


def test_broken_models_and_payoffs_get_readable_messages(tmp_path):
    code = """
#include "twinpath/price.hpp"
using namespace twinpath;
struct NoStart {};
struct NoDrift { std::array<double, 1> initial_state() const { return {1}; } };
struct ForDoubles { double operator()(double x) const { return x; } };
struct Walk : NoDrift {
  template <class Real> std::array<Real, 1> drift(Real, std::array<Real, 1> x) const { return x; }
  template <class Real> std::array<std::array<Real, 1>, 1> diffusion(Real, std::array<Real, 1> x)
      const { return {x}; }
};
struct NotConst final : Walk { double discount_rate() { return 1; } };
struct NotAFunction : Walk { double twin_value = 1; };
struct NotATemplate : Walk { std::array<double, 1> twin_path(double, double) const; };
struct NotItself : Walk { NotItself twin(); };
void use() {
  price(NotConst{}, Call{1}, 1);
  price(NotAFunction{}, Call{1}, 1);
  price(NotATemplate{}, Call{1}, 1);
  price(NotItself{}, Call{1}, 1);
  price(NoStart{}, Call{1}, 1);
  price(NoDrift{}, Call{1}, 1);
  price(CEV{}, ForDoubles{}, 1);
  price(CEV{}, Terminal{ForDoubles{}}, 1);
  price(CEV{}, Terminal{[](const auto& x) { return x[0] > 0 ? x[0] : -x[0]; }}, 1);
}
"""
    with pytest.raises(RuntimeError) as caught:
        check_syntax(tmp_path / "broken.cpp", code, COMPILERS[0])
    errors = [line for line in str(caught.value).splitlines() if "error:" in line]
    advice = [
        "initial_state()",
        "drift(",
        "diffusion(",
        "discount_rate() const",
        "twin_value() const",
        "twin_path must",
        "twin() const",
        "wrap a payoff",
        "a payoff needs",
        "where(x > 0",
    ]
    assert len(errors) == len(advice), errors
    assert all(any(part in line for line in errors) for part in advice)
