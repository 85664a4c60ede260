"""A minimal study to copy: docs/extending.md. It is not registered."""
