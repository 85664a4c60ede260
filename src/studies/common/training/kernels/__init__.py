"""Optimised replacements for the layers of ``soundwhere.nn``, which the trainer uses during a step."""
