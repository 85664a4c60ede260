"""A numba cache that is invalidated by everything that a kernel's module imports.

numba's own cache covers only the kernel's file, so a constant from another module would keep its old value.
"""

import os
from pathlib import Path
from typing import Any

from numba.core.caching import InTreeCacheLocator

from runtime.code_hash import Sources, hash_json

_SOURCES = Sources()


class ImportAwareLocator(InTreeCacheLocator):
    """Selected by ``NUMBA_CACHE_LOCATOR_CLASSES``. The cache is in ``NUMBA_CACHE_DIR``, or in ``.snakemake/numba``."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: Any, file: str) -> "ImportAwareLocator | None":
        is_own_kernel = Path(file).resolve().is_relative_to(Path("src").resolve())
        return super().from_function(function, file) if is_own_kernel else None

    def get_source_stamp(self) -> str:
        return hash_json(_SOURCES.hash_imports([self._module]))[:16]

    def get_cache_path(self) -> str:
        directory = Path(os.environ.get("NUMBA_CACHE_DIR") or ".snakemake/numba").absolute()
        return str(directory / f"{self._module}-{self.get_source_stamp()}")
