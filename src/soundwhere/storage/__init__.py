"""Atomic writes, directory listing and the stored model format."""
