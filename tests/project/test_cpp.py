"""The C++ tests, and the examples by each way of embedding."""

import os
from pathlib import Path

import numpy as np
import pytest

import twinpath as tp
from support import COMPILERS, PAPER_CALL, ROOT, WARNINGS, run


def configure(source, build, *options):
    run("cmake", "-S", source, "-B", build, "-G", "Ninja", *options)


def build(source, directory, *options, target="all"):
    configure(source, directory, *options)
    run("cmake", "--build", directory, "--target", target, "--parallel", os.cpu_count())


@pytest.mark.slow
def test_ctest(tmp_path):
    build(ROOT, tmp_path, "-DTWINPATH_BUILD_TESTS=ON", "-DCMAKE_CXX_FLAGS=-O2")
    report = run("ctest", "--test-dir", tmp_path, "--output-on-failure", "--no-tests=error")
    assert "100% tests passed" in report
    assert ("Skipped" in report) != tp.build_info()["openmp"]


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


@pytest.mark.slow
def test_the_engine_from_the_wheel(tmp_path):
    value, rmse = example("pricing_engine", tmp_path, f"-Dtwinpath_DIR={tp.get_cmake_dir()}")
    assert abs(value - PAPER_CALL) <= 4 * rmse + 2e-4 <= 4.2e-3


def test_the_wheel_carries_headers_and_types():
    package = Path(tp.__file__).parent
    assert (Path(tp.get_include()) / "twinpath/twinpath.hpp").is_file()
    assert (package / "py.typed").is_file()
    assert (package / "_core.pyi").is_file()


@pytest.mark.slow
def test_the_custom_model_from_an_installation(tmp_path):
    configure(ROOT, tmp_path / "library", "-DCMAKE_DISABLE_FIND_PACKAGE_Python=ON")
    run("cmake", "--install", tmp_path / "library", "--prefix", tmp_path / "prefix")
    options = (
        f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}",
        f"-DCMAKE_CXX_COMPILER={COMPILERS[-1]}",
    )
    assert_vasicek_bond(*example("custom_model", tmp_path / "build", *options))


@pytest.mark.slow
def test_the_custom_model_from_a_subdirectory_without_openmp(tmp_path):
    options = (
        f"-DTWINPATH_SOURCE={ROOT}",
        "-DTWINPATH_OPENMP=OFF",
        "-DCMAKE_DISABLE_FIND_PACKAGE_Python=ON",
    )
    assert_vasicek_bond(*example("custom_model", tmp_path, *options))


def test_a_parent_project_installs_nothing_of_ours(tmp_path):
    configure(ROOT / "cpp/examples", tmp_path / "build", f"-DTWINPATH_SOURCE={ROOT}")
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "prefix")
    assert not (tmp_path / "prefix").exists()
