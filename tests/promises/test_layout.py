"""Imports point down the layout of docs/code.md."""

import ast
from pathlib import Path

import pytest

import bicriteria

ROOT = Path(bicriteria.__file__).parent
# From the top. A name stands for a package and whatever in it no longer name covers.
LAYOUT = [
    "__main__",
    "cli",
    "api",
    "analysis",
    "monitoring",
    "web",
    "engine",
    "planning",
    "reporting",
    "allocator.deciding",
    "allocator.sharding",
    "allocator.history",
    "allocator.tracking",
    "allocator",
    "web.markup",
    "sheets",
    "catalog",
    "store",
    "background",
    "model",
]
# Released import paths. They only re-export, so they stand above everything.
RELEASED_PATHS = ["allocator.engine", "catalog.files"]


def height(module):
    order = [*RELEASED_PATHS, *LAYOUT]
    return -order.index(max((name for name in order if f"{module}.".startswith(f"{name}.")), key=len))


def upward_imports(module, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    ours = [name.removeprefix("bicriteria.") for name in names if name.startswith("bicriteria.")]
    return [f"{module} imports {name}" for name in ours if height(name) > height(module)]


def test_no_package_imports_one_above_it():
    paths = [path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    assert [line for name, path in modules.items() for line in upward_imports(name, path.read_text())] == []


@pytest.mark.parametrize(
    "source",
    [
        "import bicriteria.api.app",
        "from bicriteria import sheets",
        "from bicriteria.catalog.files import Row",
        "def f():\n    from bicriteria.allocator.deciding import calls",
    ],
)
def test_an_upward_import_is_found_in_any_form(source):
    assert upward_imports("catalog.cache", source)


def test_the_released_paths_only_re_export():
    for name in RELEASED_PATHS:
        tree = ast.parse((ROOT / f"{name.replace('.', '/')}.py").read_text())
        assert {type(node) for node in tree.body} == {ast.Expr, ast.ImportFrom, ast.Assign}


def test_no_two_lua_files_have_one_name():
    """A script finds its modules by name, wherever in the package they are."""
    for package in {path.relative_to(ROOT).parts[0] for path in ROOT.rglob("*.lua")}:
        names = [path.name for path in {*(ROOT / package).rglob("*.lua"), *(ROOT / "store").rglob("*.lua")}]
        assert len(names) == len(set(names)), package
