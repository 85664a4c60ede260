"""Range checks for the networks' configuration dataclasses, which import neither PyTorch nor pydantic."""

from collections.abc import Callable


def check_positive(config: object, *field_names: str) -> None:
    """Raise ValueError unless the named fields, or all of their elements, are greater than 0."""
    _check_fields(config, field_names, lambda value: value > 0, "greater than 0")


def check_probability(config: object, *field_names: str) -> None:
    """Raise ValueError unless the named fields, or all of their elements, are in the interval [0, 1]."""
    _check_fields(config, field_names, lambda value: 0 <= value <= 1, "between 0 and 1")


def _check_fields(config: object, field_names: tuple[str, ...], is_valid: Callable[[float], bool], rule: str) -> None:
    for name in field_names:
        value = getattr(config, name)
        if not all(map(is_valid, value if isinstance(value, tuple | list) else [value])):
            raise ValueError(f"{name} must be {rule}, got {value}")
