"""The models by name, and their configuration as plain data."""

import dataclasses
import difflib
import importlib
import json
from typing import Any

from data_pipeline.errors import WalderError
from walder_jax.models.base import Model
from walder_jax.models.drums.network import DrumModel
from walder_jax.models.motif.network import MotifModel
from walder_jax.models.paper import PaperModel
from walder_jax.models.parts.network import PartsModel

MODELS: dict[str, type[Model]] = {"paper": PaperModel, "motif": MotifModel, "parts": PartsModel, "drums": DrumModel}


def find_model(name: str) -> type[Model]:
    """Returns the class of a name in `MODELS`, or of an import path such as "my_package.networks:MyModel".

    An import path is imported, which runs its code, and the class is entered in `MODELS`. So pass only what a user
    asked for, and never a name that was read from a checkpoint.
    """
    if name in MODELS:
        return MODELS[name]
    module_name, _, class_name = name.rpartition(":" if ":" in name else ".")
    if not all(part.isidentifier() for part in (*module_name.split("."), class_name)) or module_name.endswith(".py"):
        close = "".join(f"Did you mean {other}? " for other in difflib.get_close_matches(name, MODELS, 1))
        raise WalderError(
            f"There is no model {name}. {close}Give one of {', '.join(MODELS)}, or an import path such as "
            "my_module:MyModel."
        )
    try:
        kind = getattr(importlib.import_module(module_name), class_name, None)
    except ModuleNotFoundError as error:
        raise WalderError(
            f"Cannot import {name}: {error}. Work in the folder that holds it, install it, or set PYTHONPATH."
        ) from error
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise WalderError(f"{module_name} has no subclass of walder_jax.Model named {class_name}.")
    # The module may have given its class a name already.
    if kind not in MODELS.values():
        MODELS[f"{module_name}:{class_name}"] = kind
    return kind


def is_ours(kind: type[Model]) -> bool:
    """Returns whether a class of model comes with this package, and is not a user's own."""
    return kind.__module__.startswith("walder_jax.")


def to_config(model: Model) -> dict[str, Any]:
    """Returns what `from_config` needs, as JSON reads it back. `dtype` is left out, as a choice of the machine."""
    kind = type(model).__name__
    name = next((name for name, known in MODELS.items() if type(model) is known), None)
    if name is None:
        raise WalderError(f'A {kind} cannot be saved until it has a name. Set walder_jax.MODELS["name"] = {kind}.')
    config = {"model": name}
    for field in dataclasses.fields(model):
        if field.name not in ("parent", "name", "dtype"):
            try:
                config[field.name] = json.loads(json.dumps(getattr(model, field.name)))
            except (TypeError, ValueError) as error:
                raise WalderError(
                    f"{kind}.{field.name} cannot be saved. Fields must be numbers, strings or tuples of them."
                ) from error
    return config


def from_config(config: dict[str, Any]) -> Model:
    """Builds `MODELS[config["model"]]` from the other entries. It imports nothing."""
    return MODELS[config["model"]](**{key: _hashable(value) for key, value in config.items() if key != "model"})


def _hashable(value: Any) -> Any:
    """Returns the value with its lists as tuples again, since `jit` needs a model that it can hash."""
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
