"""The manual's snippets run, its links lead somewhere, and it names every public name."""

import math
import os
import re
import sys

import nbclient
import nbformat
import numpy as np
import pytest

import twinpath as tp
from support import MODELS, ROOT, name_of, numbers_of, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if snippets(page, language)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def write_quotes(folder):
    (table,) = snippets(ROOT / "docs/calibration.md", "csv")
    (folder / "quotes.csv").write_text(table)


@pages_with("python")
def test_python(page, tmp_path):
    write_quotes(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(snippets(page, "python")))
    run(sys.executable, "-W", "error::UserWarning", script, cwd=tmp_path, MPLBACKEND="Agg")


@pytest.mark.slow
def test_the_notebook_and_its_twin_in_cpp(tmp_path, monkeypatch):
    """On the fitted models, 2^19 paths of sweeps/numpy_loop.py give 90.39, to within 0.04."""
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/worst_of.ipynb", as_version=4)
    report = "print(result.value, result.rmse, *risks['spot'].value, *risks['spot'].rmse)"
    notebook.cells.append(nbformat.v4.new_code_cell(report))
    nbclient.execute(notebook, cwd=str(ROOT / "examples"))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    assert not any("Warning" in output.get("text", "") for output in outputs)
    value, rmse, *deltas = map(float, outputs[-1].text.split())
    assert abs(value - 90.39) <= 4 * rmse + 0.1 <= 0.5

    source, include = ROOT / "cpp/examples/worst_of.cpp", f"-I{tp.get_include()}"
    run("c++", "-std=c++17", "-O1", include, source, "-o", "main", cwd=tmp_path)
    lines = run(tmp_path / "main").splitlines()
    found, errors = np.array([line.split()[1::2] for line in lines], dtype=float).T
    spread = np.hypot(errors, [rmse, *deltas[3:]])
    assert np.all(np.abs(found - [value, *deltas[:3]]) <= 4 * spread)
    # Each cash delta is good to twice rtol, in moves whose sizes differ by up to 1.7 times.
    assert np.all(errors[1:] * [4800, 320, 57.5] <= 0.17 * max(found[1:] * [4800, 320, 57.5]))


@pytest.mark.slow
def test_commands(tmp_path):
    lines = "".join(block for page in PAGES for block in snippets(page, "sh"))
    lines = lines.replace("\\\n", "")
    commands = re.findall(r"(?:^|&& )(twinpath .*)", lines, re.MULTILINE)
    assert len(commands) >= 4
    write_quotes(tmp_path)
    for command in commands:
        assert run("sh", "-c", command, cwd=tmp_path) or ">" in command


@pytest.mark.slow
def test_cpp_by_the_manuals_cmake_project(tmp_path):
    (project,) = snippets(ROOT / "docs/embedding.md", "cmake")
    programs = [program for page in PAGES for program in snippets(page, "cpp")]
    assert len(programs) >= 2
    top = "cmake_minimum_required(VERSION 3.21)\nproject(manual LANGUAGES CXX)\n"
    for i, program in enumerate(programs):
        (tmp_path / str(i)).mkdir()
        (tmp_path / f"{i}/main.cpp").write_text(program)
        (tmp_path / f"{i}/CMakeLists.txt").write_text(project.replace("engine", f"engine{i}"))
        top += f"add_subdirectory({i})\n"
    (tmp_path / "CMakeLists.txt").write_text(top)
    run("cmake", "-B", "build", "-G", "Ninja", f"-Dtwinpath_DIR={tp.get_cmake_dir()}", cwd=tmp_path)
    run("cmake", "--build", "build", "--parallel", os.cpu_count(), cwd=tmp_path)
    for i in range(len(programs)):
        run(tmp_path / f"build/{i}/engine{i}")


@pytest.mark.slow
def test_the_manuals_new_product_and_model_are_priced(tmp_path):
    product, model = snippets(ROOT / "docs/architecture.md", r"c\+\+")
    (tmp_path / "product.hpp").write_text(product)
    (tmp_path / "model.hpp").write_text(model)
    (tmp_path / "main.cpp").write_text("""
#include <iostream>
#include "model.hpp"
#include "product.hpp"
#include "twinpath/price.hpp"
int main() {
  twinpath::PriceOptions options;
  options.tol = 0.01;
  options.seed = 1;
  const twinpath::ForwardStartCall call{0.36};
  for (const auto& result : {twinpath::price(twinpath::BlackScholes{100, 0.2}, call, 1, options),
                             twinpath::price(twinpath::Bachelier{100, 20}, call, 1, options)})
    std::cout << result.value << ' ' << result.rmse << '\\n';
}
""")
    run("c++", "-std=c++17", f"-I{tp.get_include()}", "main.cpp", "-o", "main", cwd=tmp_path)
    # Without a rate, it is an at-the-money call over the 0.64 years that remain.
    expected = [100 * math.erf(0.08 / math.sqrt(2)), 16 / math.sqrt(2 * math.pi)]
    for line, exact in zip(run(tmp_path / "main").splitlines(), expected, strict=True):
        value, rmse = map(float, line.split())
        assert abs(value - exact) <= 4 * rmse <= 0.04


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_gives_the_order_of_each_aggregates_fields():
    """test_headers.py holds the structs to the same order."""
    page = (ROOT / "docs/embedding.md").read_text()
    for value in (*MODELS, tp.Twin(), tp.MonteCarlo(), tp.MLMC()):
        assert f"| `{name_of(value)}` | `{', '.join(numbers_of(value))}`" in page


def test_the_reference_is_complete():
    reference = (ROOT / "docs/api.md").read_text()
    assert [name for name in tp.__all__ if not re.search(rf"`{name}\b", reference)] == []
    assert {name for name in dir(tp) if not name.startswith("_")} == set(tp.__all__)
    assert all(getattr(tp, name).__doc__ for name in tp.__all__)
