"""Triton kernels and CUDA graph capture. Only a CUDA training imports this package, and it is outside the cache key."""
