"""The headers under other people's compilers, flags, macros and mistakes."""

import itertools
import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import twinpath as tp
from support import COMPILERS, MODELS, ROOT, WARNINGS, name_of, numbers_of, run

INCLUDE = ROOT / "cpp/include"


def check_syntax(path, code, compiler, *flags):
    path.write_text(code)
    run(compiler, "-std=c++17", "-fsyntax-only", f"-I{INCLUDE}", *WARNINGS, *flags, path)


@pytest.mark.slow
def test_each_header_compiles_alone(tmp_path):
    """Public headers take the settings in turn, and the umbrella all.

    TWINPATH_FULL=1 tries every header, private ones too, with every setting.
    """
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
    full = os.environ.get("TWINPATH_FULL")
    found = INCLUDE.glob("**/*.hpp" if full else "twinpath/*.hpp")
    headers = sorted(path.relative_to(INCLUDE) for path in found)
    jobs = [
        (header, setting)
        for i, header in enumerate(headers)
        for j, setting in enumerate(settings)
        if full or (i - j) % len(settings) == 0 or header.name == "twinpath.hpp"
    ]
    assert len(jobs) >= len(headers) > 8

    def check(index):
        header, setting = jobs[index]
        # This one is the second half of a pair, and Clang warns of it without the first.
        paired = header.name == "restore_macros.hpp"
        code = f'#include "{header.with_name("hide_macros.hpp")}"\n' if paired else ""
        check_syntax(tmp_path / f"{index}.cpp", f'{code}#include "{header}"\n', *setting)

    # The whole run can take an hour, so it reports every failure.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        checks = [pool.submit(check, index) for index in range(len(jobs))]
    assert not "\n".join(str(each.exception()) for each in checks if each.exception())


@pytest.mark.slow
def test_the_structs_have_pythons_fields_in_order(tmp_path):
    """Each is filled by position and read by name, and has no field besides."""
    code = '#include "twinpath/price.hpp"\n'
    family = (INCLUDE / "twinpath/registry/asset_family.hpp").read_text()
    assert set(map(name_of, MODELS)) == set(re.findall(r"TWINPATH_BUILTIN\((\w+)", family))
    for model in MODELS:
        names, struct = list(numbers_of(model)), f"twinpath::{name_of(model)}"
        value = f"{struct}{{{', '.join(map(str, range(len(names))))}}}"
        code += f"static_assert(sizeof({struct}) == {len(names)} * sizeof(double));\n"
        code += "".join(f"static_assert({value}.{name} == {i});\n" for i, name in enumerate(names))
    for kind in (tp.Twin, tp.MonteCarlo, tp.MLMC):
        names = list(kind.__dataclass_fields__)
        same = " && ".join(f"static_cast<const void*>(&{name}) == &value.{name}" for name in names)
        code += (
            f"constexpr bool in_order(const twinpath::{kind.__name__}& value) {{\n"
            f"  const auto& [{', '.join(names)}] = value;\n  return {same};\n}}\n"
            f"static_assert(in_order(twinpath::{kind.__name__}{{}}));\n"
        )
    check_syntax(tmp_path / "order.cpp", code, COMPILERS[0])


WINDOWS_MACROS = """
#define near
#define far
#define small char
#define pascal __stdcall
#define hyper __int64
#define interface struct
#define IN
#define OUT
#define ERROR 0
#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
"""


@pytest.mark.slow
def test_the_macros_of_windows_h_neither_break_the_headers_nor_are_lost(tmp_path):
    code = f"""{WINDOWS_MACROS}#include "twinpath/twinpath.hpp"
static_assert(max(1, 2) == 2 && min(1, 2) == 1);
"""
    check_syntax(tmp_path / "windows.cpp", code, COMPILERS[0])
    for header in (INCLUDE / "twinpath").glob("*.hpp"):
        includes = re.findall(r"#include (.*)", header.read_text())
        if header.name not in ("twinpath.hpp", "version.hpp"):
            assert "hide_macros" in includes[0], header
            assert "restore_macros" in includes[-1], header


def loose_arithmetic(directory, compiler, flags):
    program = directory / "loose"
    source = ROOT / "tests/cpp/loose_arithmetic.cpp"
    run(compiler, "-std=c++17", f"-I{INCLUDE}", *flags.split(), source, "-o", program)
    return run(program).splitlines()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        *((compiler, "-O2 -ffast-math -fno-finite-math-only") for compiler in COMPILERS),
        (COMPILERS[0], "-O1 -funsafe-math-optimizations -march=native"),
    ],
)
def test_flags_that_regroup_sums_change_no_price(compiler, flags, tmp_path):
    functions, call, lookback, failure = loose_arithmetic(tmp_path, compiler, flags)
    x = 0.3
    assert float(functions) == pytest.approx(
        np.exp(x) + np.log(x) + np.sin(1e5 * x) + x**1.5 + x, abs=1e-10
    )
    assert float(call) == pytest.approx(7.965567, abs=0.04)
    model = tp.CEV(spot=100, sigma=0.2, beta=1 - 1e-12)
    estimator = tp.MonteCarlo(tp.Trapezoidal(), steps=4, paths=10_000)
    usual = tp.price(model, tp.LookbackCall(), 1, estimator=estimator, seed=1)
    assert float(lookback) == pytest.approx(usual.value, rel=1e-7)
    assert "infinite or NaN" in failure


@pytest.mark.slow
@pytest.mark.skipif("clang++" not in COMPILERS, reason="only Clang has this flag")
def test_a_flag_that_assumes_nan_away_is_refused(tmp_path):
    (message,) = loose_arithmetic(tmp_path, "clang++", "-O1 -fno-honor-nans")
    assert "needs IEEE arithmetic" in message


def test_fast_math_is_refused(tmp_path):
    with pytest.raises(RuntimeError, match="needs IEEE arithmetic"):
        check_syntax(
            tmp_path / "fast.cpp", '#include "twinpath/math.hpp"\n', COMPILERS[0], "-ffast-math"
        )


@pytest.mark.slow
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
  price(CEV{}, Product{ForDoubles{}});
  price(CEV{}, Product{[](auto path, auto pay) { pay(2, path(path(1))); }});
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
        "a Product needs",
        "a date cannot depend",
        "where(x > 0",
    ]
    assert len(errors) == len(advice), errors
    assert all(any(part in line for line in errors) for part in advice)
