"""Loading a checkpoint of a user's own model, whose code is imported only when --model names it."""

from absl import flags

import walder_jax as wj
from launch.common import cli


def define_model_flag(values: flags.FlagValues) -> None:
    """Defines --model for a command that loads a checkpoint."""
    text = "For a checkpoint of your own network: its import path, as my_module:MyModel."
    flags.DEFINE_string("model", None, text, flag_values=values)


def load_checkpoint(values: flags.FlagValues, checkpoint: str) -> "wj.SavedModel":
    """Imports the class that --model names, if any, and then loads the checkpoint."""
    if values.model:
        wj.find_model(values.model)
    return wj.load_model(checkpoint, cli.say)
