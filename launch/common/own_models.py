"""Loading a checkpoint of a user's own model, whose code is imported only when --model names it."""

from absl import flags

from launch.common import cli
from walder_jax.checkpoints.saved_model import SavedModel, load_model
from walder_jax.models.registry import find_model


def define_model_flag(values: flags.FlagValues) -> None:
    """Defines --model for a command that loads a checkpoint."""
    text = "For a checkpoint of your own network: its import path, as my_module:MyModel."
    flags.DEFINE_string("model", None, text, flag_values=values)


def load_checkpoint(values: flags.FlagValues, checkpoint: str) -> SavedModel:
    """Imports the class that --model names, if any, and then loads the checkpoint."""
    if values.model:
        find_model(values.model)
    return load_model(checkpoint, cli.say)
