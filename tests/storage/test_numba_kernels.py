"""Numba invalidates a cached kernel only when the kernel's own file changes.

A constant or function from another file is compiled in, and would keep its old value after that file is edited.
"""

import ast

import pytest

PACKAGES = ("soundwhere", "studies")


def collect_names(node):
    """Return the names that a definition reads when it runs, without annotations and local variables."""
    parts = node.body if isinstance(node, ast.FunctionDef) else [node.value]
    names = [name for part in parts for name in ast.walk(part) if isinstance(name, ast.Name)]
    local_names = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    local_names |= {argument.arg for argument in ast.walk(node) if isinstance(argument, ast.arg)}
    return {name.id for name in names} - local_names


def find_imported_dependencies(source):
    """Return (kernel, name) for each project import that a cached kernel uses, directly or through other globals."""
    imported, definitions = set(), {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            imported |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.FunctionDef):
            definitions[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = (name for name in ast.walk(node) if isinstance(name, ast.Name))
            definitions |= {name.id: node for name in targets if isinstance(name.ctx, ast.Store)}

    dependencies = set()
    for kernel, node in definitions.items():
        decorators = [definitions.get(ast.unparse(item), item) for item in getattr(node, "decorator_list", [])]
        if not any("cache=True" in ast.unparse(decorator) for decorator in decorators):
            continue
        reached, pending = set(), [kernel]
        while pending:
            new_names = collect_names(definitions[pending.pop()]) - reached
            reached |= new_names
            pending += new_names & definitions.keys()
        dependencies |= {(kernel, name) for name in reached & imported}
    return dependencies


@pytest.mark.parametrize(
    ("expression", "expected"),
    [("HOP", {"HOP"}), ("DOUBLE_HOP", {"HOP"}), ("get_hop()", {"HOP"}), ("argument + LOCAL", set())],
)
@pytest.mark.parametrize("decorator", ["njit(cache=True)", "compile_kernel"])
def test_scan_follows_derived_constants_and_helper_functions(decorator, expression, expected):
    source = f"""
from soundwhere.other import HOP, Floats
DOUBLE_HOP = 2 * HOP
LOCAL = 3
compile_kernel = njit(cache=True)
def get_hop(): return HOP
@{decorator}
def kernel(argument: Floats): return {expression}
"""
    assert find_imported_dependencies(source) == {("kernel", name) for name in expected}


def test_cached_kernels_use_nothing_from_other_files(root):
    package = root / "src/soundwhere"
    sources = {path.relative_to(package).as_posix(): path.read_text() for path in package.rglob("*.py")}
    dependencies = {name: find_imported_dependencies(source) for name, source in sources.items()}
    assert {name: names for name, names in dependencies.items() if names} == {}
