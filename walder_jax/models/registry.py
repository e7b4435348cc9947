"""The models by name, and their configuration as plain data."""

import dataclasses
from typing import Any

from data_pipeline.errors import WalderError
from walder_jax.models.base import Model
from walder_jax.models.motif.network import MotifModel
from walder_jax.models.paper import PaperModel

MODELS: dict[str, type[Model]] = {"paper": PaperModel, "motif": MotifModel}


def to_config(model: Model) -> dict[str, Any]:
    """What `from_config` needs. The compute type is left out, since it is a choice of the machine."""
    name = next((name for name, kind in MODELS.items() if type(model) is kind), None)
    if name is None:
        kind = type(model).__name__
        raise WalderError(f'A {kind} cannot be saved until it has a name. Set walder_jax.MODELS["name"] = {kind}.')
    fields = (field.name for field in dataclasses.fields(model) if field.name not in ("parent", "name", "dtype"))
    return {"model": name} | {field: getattr(model, field) for field in fields}


def from_config(config: dict[str, Any]) -> Model:
    """Builds `MODELS[config["model"]]` from the other entries."""
    return MODELS[config["model"]](**{key: value for key, value in config.items() if key != "model"})
