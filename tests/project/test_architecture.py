"""The tree keeps the shape that docs/architecture.md gives it."""

import re

import twinpath as tp
from support import ROOT
from twinpath._storage import subclasses

LIBRARY = ROOT / "cpp/include/twinpath"
HEADERS = sorted(header for header in LIBRARY.rglob("*.hpp") if header.parent != LIBRARY)
# From the manual's table, in which each folder may include only those above it.
FOLDERS = re.findall(
    r"^\| `([a-z_/]+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
)
PARTICULAR = {"family", "equations", "hedges", "payoffs"}
# These build on particular folders. A strip of puts is the one hedge that any product may take.
BUILT_ON = {"payoffs": {"hedges"}, "reductions": {"hedges"}}


def folder_of(header):
    return header.parent.relative_to(LIBRARY).as_posix()


def included_folders(header):
    return set(re.findall(r'#include "twinpath/([a-z_/]+)/\w+\.hpp"', header.read_text()))


def code_of(header):
    """Without its comments and messages."""
    return re.sub(r'"(?:\\.|[^"\\])*"|//.*', "", header.read_text())


def test_the_manual_lists_every_folder():
    assert sorted(set(map(folder_of, HEADERS))) == sorted(FOLDERS)


def test_folders_include_each_other_one_way():
    for header in HEADERS:
        allowed = set(FOLDERS[: FOLDERS.index(folder_of(header)) + 1])
        assert included_folders(header) <= allowed, header
        assert not re.search(r'#include "(?!twinpath/\w+/)', header.read_text()), header


def test_only_the_registry_includes_a_particular_model_or_product():
    for header in HEADERS:
        folder = folder_of(header)
        own = {folder, *BUILT_ON.get(folder, ())}
        if folder != "registry":
            assert included_folders(header) & PARTICULAR <= own, header


def test_no_planner_sampler_or_estimator_names_a_model_or_product():
    classes = [kind.__name__ for kind in (*subclasses(tp.Model), *subclasses(tp.Payoff))]
    # In the headers, that is the name of the concept.
    classes.remove("Product")
    words = "heston|sabr|merton|bates|cev|vanilla|digital|asian|barrier|lookback|fixing"
    pattern = re.compile(rf"\b({'|'.join(classes)})\b|(?i:{words})")
    assert pattern.search(code_of(LIBRARY / "payoffs/asian.hpp"))
    general = {"statistics", "mlmc", "graph", "stepping", "schemes", "products", "contracts"}
    general.add("learning")
    general |= set(FOLDERS[FOLDERS.index("sampling") : FOLDERS.index("registry")])
    for header in HEADERS:
        if folder_of(header) in general:
            assert not pattern.search(code_of(header)), header


def test_the_driver_knows_nothing_of_paths():
    for header in (LIBRARY / "mlmc").glob("*.hpp"):
        assert included_folders(header) <= {"support", "statistics", "interface", "mlmc"}, header


def test_one_loop_walks_the_steps_of_a_grid():
    walkers = [h.name for h in HEADERS if re.search(r"< \w*span\w*(\.|->)steps\b", code_of(h))]
    assert walkers == ["time_loop.hpp"]
