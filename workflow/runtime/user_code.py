"""Finding the source files of a user's ``network_class``, without importing it."""

import ast
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

from soundwhere.errors import InputError

_PROJECT_ROOT = Path("src")


@cache
def find_import_root(module: str) -> Path:
    """Return the directory from which ``module`` is imported: the checkout, or else as Python would find it."""
    roots = [Path(), *map(Path, sys.path)]
    if (spec := find_spec(module.partition(".")[0])) and spec.origin:  # an editable install is not on sys.path
        roots.append(Path(spec.origin).parents[1 if spec.submodule_search_locations else 0])
    for root in roots:
        if _find_source(root, module):
            absolute = root.absolute()
            return absolute.relative_to(Path.cwd()) if absolute.is_relative_to(Path.cwd()) else absolute
    raise InputError(
        f"network_class: there is no {module.replace('.', '/')}.py in the checkout, in src/, on PYTHONPATH "
        "or among the installed packages"
    )


@cache
def list_source_files(module: str) -> list[Path]:
    """Return the file of ``module``, and all that it imports from its import root and from this project.

    Of the installed packages only its own counts. The others are libraries, which are in no cache key.
    """
    root, package = find_import_root(module), module.partition(".")[0]
    is_installed = root.name in ("site-packages", "dist-packages")
    paths: dict[str, Path | None] = {}
    pending = [module]
    while pending:
        if (name := pending.pop()) and name not in paths:
            is_library = is_installed and name.partition(".")[0] != package
            paths[name] = path = (None if is_library else _find_source(root, name)) or _find_source(_PROJECT_ROOT, name)
            pending += [name.rpartition(".")[0], *(_list_imports(path, name) if path else ())]
    return sorted(path for path in paths.values() if path)


def _find_source(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next(filter(Path.is_file, [stem / "__init__.py", stem.with_suffix(".py")]), None)


def _list_imports(path: Path, module: str) -> Iterator[str]:
    """Yield every name that an import statement in ``path`` may refer to as a module."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    try:
        for node in ast.walk(ast.parse(path.read_bytes(), path)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                parent = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{parent}.{alias.name}" for alias in node.names)
    except (SyntaxError, ImportError) as error:
        raise InputError(f"network_class: cannot import {path}: {error}") from error
