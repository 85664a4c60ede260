"""Validating a user's data. These modules import the tool's readers, so no default job of a paper imports them."""
