"""The ``soundwhere`` command."""
