"""Sound source localization. The public names are those in ``__init__.pyi``; each loads on first use."""

import lazy_loader

from soundwhere.storage import numba_cache as _numba_cache
from soundwhere.storage import packages as _packages

_numba_cache.ensure_cache_directory()

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _packages.explain_missing_packages()(_load)
