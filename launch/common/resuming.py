"""Gives a resumed run the settings that it had, whatever has become of the defaults, presets and bundled models."""

import dataclasses
from pathlib import Path
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.errors import DamagedCheckpointError, Notify, WalderError
from data_pipeline.records import read_record, write_record
from launch.common import cli, flagfiles, model_config, training_flags
from launch.common.released_presets import RELEASED_PRESETS
from walder_jax.recipe import OWN_OPTIMIZER, Recipe

_FILE = "flags.json"
# Format 2 adds the type of the products, and the names of the flags that were given.
_VERSION = 2
# Leaving a budget out lifts it, so budgets are not remembered.
_REMEMBERED = [field.name for field in dataclasses.fields(Recipe) if not field.name.startswith("max_")]


def restore_settings(values: flags.FlagValues, workdir: Path, remember_given: bool = True) -> "wj.Model | None":
    """Gives the flags that the user left out the values of the run in `workdir`, and returns that run's model.

    Returns None if no run has saved anything there, or if the command asks for another model or task. Flags that were
    given stand, so the trainer still refuses one that does not fit the run. Without `remember_given`, a flag that the
    run was given and this command leaves out has its default, and so counts as a change.
    """
    from walder_jax.checkpoints.saved_model import step_folders
    from walder_jax.models.registry import from_config, to_config
    from walder_jax.training.workdir import read_identity

    identity = read_identity(workdir) if step_folders(workdir) else {}
    if not identity:
        return None
    if identity["optimizer"] == OWN_OPTIMIZER:
        raise WalderError(f"{workdir} holds a run with an optimiser of your own. Resume it with the same program.")
    record = _read_flags(workdir, cli.say)
    today = _parse_again(values, identity["task"], None)
    _parse_again(values, identity["task"], record["presets"])
    if _asks_for_another_kind(values, identity):
        cli.parse(values, values.command_line)
        return None
    if identity["model"] not in wj.MODELS:
        raise WalderError(f"{workdir} holds a run of the model {identity['model']}. Give its import path to --model.")
    # A run that recorded no type began when float32 was the default everywhere.
    had = {"dtype": "float32"} | record["values"] | identity
    given = _given_names(values)
    left_out = {name: value for name, value in had.items() if name not in given}
    if not remember_given:
        left_out = {name: value for name, value in left_out.items() if name not in record["given"]}
    for name in left_out.keys() & today.keys() - {"data", "without"}:
        values[name].value = left_out[name]
    # The trainer names the type of the products itself.
    if own := [values[name].serialize() for name in today if values[name].value != today[name] and name != "dtype"]:
        cli.say(f"Going on with the run's own {' '.join(filter(None, own))}.")
    model = training_flags.model_from(values, identity["task"])
    asked = to_config(model)
    # A field that the model has gained since stays out, as it does when one of the run's checkpoints is loaded.
    config = {name: left_out.get(name, asked[name]) for name in asked if name in identity or name in given}
    return from_config(config).clone(dtype=model.dtype)


def recipe_so_far(workdir: Path) -> dict[str, Any]:
    """Returns the recipe of a run's latest start without its budgets, or {} if that is not known."""
    return _read_flags(workdir, lambda warning: None)["values"]


def recording_settings(watcher: "wj.Watcher", values: flags.FlagValues, workdir: Path, dtype: str) -> "wj.Watcher":
    """Returns a watcher that also saves what `restore_settings` needs, once the trainer has accepted the workdir."""
    from walder_jax.checkpoints.saved_model import step_folders

    def write() -> None:
        presets = _read_flags(workdir, lambda warning: None)["presets"] if step_folders(workdir) else {}
        remembered = {name: values[name].value for name in _REMEMBERED} | {"dtype": dtype}
        record = {"values": remembered, "given": _given_names(values), "presets": flagfiles.preset_lines() | presets}
        write_record(workdir / _FILE, record, _VERSION)

    return dataclasses.replace(watcher, on_claim=write)


def _read_flags(workdir: Path, notify: Notify) -> dict[str, Any]:
    """Returns the run's record. Where that does not say which flags were given, any of the recipe may have been."""
    path, unknown = workdir / _FILE, {"values": {}, "given": _REMEMBERED, "presets": {}}
    if not path.exists():
        return unknown | {"presets": RELEASED_PRESETS}
    try:
        if read_record(path, "format_version", newest=_VERSION)["format_version"] == 1:
            return unknown | read_record(path, "values", "presets")
        return read_record(path, "values", "given", "presets", newest=_VERSION)
    except DamagedCheckpointError as error:
        notify(f"Warning: {error} The learning rate and its like come from the command and today's presets.")
        return unknown


def _parse_again(values: flags.FlagValues, task: str, presets: dict[str, str] | None) -> dict[str, Any]:
    """Parses the command with these presets in place of today's, and returns each flag's value."""
    cli.parse(values, values.command_line, presets)
    if preset := training_flags.TASK_PRESETS.get(task):
        cli.take_defaults(values, preset, presets)
    return {name: values[name].value for name in values}


def _given_names(values: flags.FlagValues) -> list[str]:
    """Returns the names of the flags that the command gives, and of the fields in its --model_config."""
    return [*(name for name in values if _is_given(values, name)), *model_config.entries(values.model_config)]


def _is_given(values: flags.FlagValues, name: str) -> bool:
    return name in values and bool(values[name].present)


def _asks_for_another_kind(values: flags.FlagValues, identity: dict[str, Any]) -> bool:
    is_other_model = _is_given(values, "model") and wj.find_model(values.model) is not wj.MODELS.get(identity["model"])
    return is_other_model or (_is_given(values, "task") and values.task != identity["task"])
