"""The modules that a job imports, and their hashes without comments, docstrings and formatting.

Nothing is imported: the sources are parsed, and every import statement is followed, also inside functions.
"""

import ast
import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from soundwhere.storage.atomic import write_atomically

CUDA_PACKAGE = "studies.common.training.cuda"
"""Runs only on a GPU. Like a library's version, its hash is in the provenance and not in the cache key."""
_CACHE_PATH = Path(".snakemake", f"code_hashes_{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]}.json")

_Analysis = tuple[str, list[tuple[str, list[str]]]]
"""A file's code hash, and the module and names of each of its import statements."""


class Module(NamedTuple):
    """A parsed source file. ``checksum`` covers its bytes, and ``code_hash`` only its syntax tree."""

    path: Path
    checksum: str
    code_hash: str
    imports: list[str]


def hash_json(value: Any) -> str:
    """Return the SHA-256 of ``value`` as canonical JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


class Sources:
    """The modules under the source directories ``roots``. Each file is parsed once."""

    def __init__(self, roots: Iterable[Path] = (Path("src"), Path("workflow"))) -> None:
        self._roots = list(roots)
        self._find_path = cache(self._resolve_path)
        self.parse_module = cache(self._parse_module)
        self._analyses: dict[str, _Analysis] = {}
        self._cache: dict[str, _Analysis] = {}
        with suppress(OSError, ValueError):
            self._cache = json.loads(_CACHE_PATH.read_bytes())

    def save_cache(self) -> None:
        """Store each parsed file's analysis by its checksum. Parsing takes a third of the time of an unchanged run."""
        if not self._analyses.keys() <= self._cache.keys():
            with write_atomically(_CACHE_PATH) as path:
                path.write_text(json.dumps(self._cache | self._analyses))

    def hash_imports(self, modules: Iterable[str]) -> dict[str, str]:
        """Return the code hash of ``modules`` and of all that they import from the source directories, by name."""
        hashes, pending = {}, list(modules)
        while pending:
            if (name := pending.pop()) not in hashes:
                module = self.parse_module(name)
                hashes[name] = module.code_hash
                pending += module.imports
        return dict(sorted(hashes.items()))

    def hash_cuda_modules(self) -> dict[str, str]:
        """Return the code hash of each module in `CUDA_PACKAGE`, by name."""
        directory = self._find_path(CUDA_PACKAGE)
        names = [f"{CUDA_PACKAGE}.{path.stem}" for path in sorted(directory.glob("[!_]*.py"))] if directory else []
        return {name: self.parse_module(name).code_hash for name in names}

    def _resolve_path(self, name: str) -> Path | None:
        """Return the path of the module ``name`` without its suffix, or None if it belongs to another project."""
        parts = name.split(".")
        return next((root.joinpath(*parts) for root in self._roots if (root / parts[0]).is_dir()), None)

    def _parse_module(self, name: str) -> Module:
        stem = self._find_path(name)
        if stem is None or not (path := stem.with_suffix(".py")).is_file():
            # A package's lazy exports are resolved at run time, so they cannot be followed.
            raise ImportError(f"{name} is not a module of this project; name the module that defines the object")
        source = path.read_bytes()
        checksum = hashlib.sha256(source).hexdigest()
        code_hash, statements = self._analyses[checksum] = self._cache.get(checksum) or _analyze_source(source, path)
        imports = []
        for module, names in statements:
            if (target := self._find_path(module)) and names and target.is_dir():
                imports += [f"{module}.{name}" for name in names]
            elif target:
                imports.append(module)
        return Module(path, checksum, code_hash, [name for name in imports if not name.startswith(f"{CUDA_PACKAGE}.")])


def hash_source_file(path: Path) -> str:
    """Return the code hash of a Python file outside the source directories."""
    return _hash_syntax(ast.parse(path.read_bytes(), path))


def _hash_syntax(tree: ast.Module) -> str:
    return hashlib.sha256(repr(normalize_syntax(tree)).encode()).hexdigest()[:16]


def _analyze_source(source: bytes, path: Path) -> _Analysis:
    tree, statements = ast.parse(source, path), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            statements += [(alias.name, list[str]()) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            if node.level or node.module is None:
                raise ImportError(f"{path}, line {node.lineno}: a job's imports must be absolute")
            statements.append((node.module, [alias.name for alias in node.names]))
    return _hash_syntax(tree), statements


def normalize_syntax(node: object) -> object:
    """Reduce a syntax tree to tuples, without docstrings and without the empty fields that newer Pythons add."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):  # some releases of Python 3.12 add empty constants to an f-string
        return "JoinedStr", [normalize_syntax(part) for part in node.values if getattr(part, "value", None) != ""]
    if isinstance(node, ast.AST):
        fields = ((name, normalize_syntax(value)) for name, value in ast.iter_fields(node))
        return type(node).__name__, [(name, value) for name, value in fields if value not in (None, [])]
    if isinstance(node, list):
        return [normalize_syntax(item) for item in node if not _is_docstring(item)]
    return node


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
