"""Reads --model_config, which sets the fields of a model that have no flag."""

import ast
import dataclasses
import json
import re
from collections.abc import Collection
from typing import Any

from data_pipeline.errors import WalderError

# A comma that is followed by no name and equals sign belongs to a value, as in widths=64,32.
_BETWEEN_ENTRIES = re.compile(r",(?=\s*\w+\s*=)")
_FLAX_FIELDS = ("parent", "name")
_WORDS = {"true": True, "false": False, "none": None}
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number"}


def entries(text: str | None) -> dict[str, str]:
    """Returns the text of each value, by its field's name.

    >>> entries("context=256, widths=64,32")
    {'context': '256', 'widths': '64,32'}
    """
    found = {}
    for entry in _BETWEEN_ENTRIES.split(text.rstrip(",")) if text else []:
        name, _, value = map(str.strip, entry.partition("="))
        if "=" not in entry or not name.isidentifier():
            raise WalderError(f"Cannot read --model_config={text}. Write it as --model_config=context=256,heads=4.")
        found[name] = value
    return found


def fields_from(text: str | None, kind: type, have_flags: Collection[str]) -> dict[str, Any]:
    """Returns the values that the text gives to fields of a model's class, each of its field's type."""
    fields = {field.name: field for field in dataclasses.fields(kind) if field.name not in _FLAX_FIELDS}
    values = {}
    for name, value in entries(text).items():
        if name not in fields:
            own = ", ".join(other for other in fields if other not in have_flags)
            remedy = f"--model_config can set {own}." if own else "Leave --model_config out, or give another --model."
            raise WalderError(f"{kind.__name__} has no field {name}. {remedy}")
        if name in have_flags:
            raise WalderError(f"{name} has a flag of its own. Give --{name}={value}, outside --model_config.")
        values[name] = _typed(fields[name], value)
    return values


def _typed(field: dataclasses.Field, text: str) -> Any:
    """Returns the value as the field's annotation has it, or failing that as its default's type."""
    wanted = field.type if field.type in (*_EXPECTED, str) else type(field.default)
    if wanted is str:
        return text
    value = _literal(text)
    if wanted is tuple and not isinstance(value, tuple | list):
        value = [_literal(item) for item in text.strip("()[]").split(",") if item.strip()]
    if isinstance(value, list):
        return tuple(value)
    if wanted is float and type(value) is int:
        return float(value)
    if value is None and "None" in str(field.type):
        return None
    if wanted in _EXPECTED and type(value) is not wanted:
        raise WalderError(f"{field.name}={text} is not valid in --model_config. Give {_EXPECTED[wanted]}.")
    return value


def _literal(text: str) -> Any:
    """Returns the number, truth value or tuple that the text spells, and any other text as it is. Nothing is run."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        value = ast.literal_eval(text)
        json.dumps(value, allow_nan=False)  # A checkpoint must be able to hold it.
    except (ValueError, SyntaxError, TypeError):
        return text
    return value
