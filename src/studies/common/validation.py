"""Validating a mapping against a configuration dataclass, with a one-line message that names the key."""

import difflib
import re
from functools import cache
from typing import Any, TypeVar

import pydantic
from pydantic_core import ErrorDetails, to_jsonable_python

Section = TypeVar("Section")

_OPTIONS = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False)
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")


@cache
def create_validator(kind: type) -> type[pydantic.BaseModel]:
    """Return a model with a field ``value`` of ``kind``, which rejects unknown keys and non-finite numbers."""
    return pydantic.create_model("Validator", __config__=_OPTIONS, value=(kind, ...))


def validate_config(kind: type[Section], values: Any, location: str = "") -> Section:
    """Convert ``values`` to the dataclass ``kind``, or raise ValueError. ``location`` is their dotted key."""
    values = _parse_exponents(values)
    try:
        section = create_validator(kind)(value=values).value  # type: ignore[arg-type, attr-defined]
    except pydantic.ValidationError as errors:
        # An unknown key also causes a missing one, and of a union's alternatives the deepest error is the relevant one.
        error = max(
            errors.errors(), key=lambda error: (error["type"] == "unexpected_keyword_argument", len(error["loc"]))
        )
        raise ValueError(_describe_error(kind, values, error, location)) from None
    _check_booleans(values, to_jsonable_python(section), location)
    return section


def _parse_exponents(value: Any) -> Any:
    """YAML 1.1 reads ``5e-5`` as a string, and DVC writes numbers that way."""
    if isinstance(value, dict):
        return {key: _parse_exponents(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_parse_exponents(item) for item in value]
    return float(value) if isinstance(value, str) and _EXPONENT.fullmatch(value) else value


def _check_booleans(value: Any, validated: Any, location: str) -> None:
    """pydantic would convert ``true`` to the number 1."""
    if isinstance(value, bool) and not isinstance(validated, bool):
        raise ValueError(f"{location}: expected a number, got {str(value).lower()}")
    if isinstance(value, dict) and isinstance(validated, dict):
        for key in value.keys() & validated.keys():
            _check_booleans(value[key], validated[key], f"{location}.{key}".lstrip("."))
    elif isinstance(value, list) and isinstance(validated, list):
        for item, validated_item in zip(value, validated, strict=False):
            _check_booleans(item, validated_item, location)


def _describe_error(kind: type, values: Any, error: ErrorDetails, location: str) -> str:
    names_key = error["type"] in ("unexpected_keyword_argument", "missing") and isinstance(error["loc"][-1], str)
    keys = [location] if location else []
    for key in error["loc"][1 : -1 if names_key else None]:
        if (isinstance(values, dict) and key in values) or (isinstance(values, list) and key in range(len(values))):
            keys.append(str(key))  # other parts of `loc` name the alternative of a union
            values = values[key]  # type: ignore[index]
    key = error["loc"][-1]
    if names_key and error["type"] == "missing":
        message = f"the key {key!r} is missing; add it"
    elif names_key:
        message = f"unknown key {key!r}; {_suggest_key(kind, str(key), set(values))}"
    elif error["type"] == "value_error":
        message = error["msg"].removeprefix("Value error, ")
    else:
        message = f"{error['msg'][0].lower()}{error['msg'][1:]}, got {error['input']!r}"
    return f"{'.'.join(keys)}: {message}" if keys else message


def _suggest_key(kind: type, key: str, siblings: set[str]) -> str:
    """Name the closest key of the dataclass under ``kind`` that has most of the keys ``siblings``."""
    definitions = create_validator(kind).model_json_schema()["$defs"].values()
    candidates = [list(definition.get("properties", {})) for definition in definitions]

    def score_candidate(keys: list[str]) -> float:
        similarities = (difflib.SequenceMatcher(None, key, name).ratio() for name in keys)
        return len(siblings.intersection(keys)) + max(similarities, default=0)

    known = max(candidates, key=score_candidate)
    closest = difflib.get_close_matches(key, known, 1)
    return f"did you mean {closest[0]!r}?" if closest else f"the keys here are {', '.join(known)}"
