"""The flags that describe a model and its training, for `launch.train` and `launch.reproduce`."""

import dataclasses
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.errors import WalderError
from launch.common import model_config
from launch.common.help_text import group_flags
from walder_jax.models import settings
from walder_jax.recipe import OPTIMIZERS, SCHEDULES, Recipe

MAX_SEED = 2**31 - 1
# What a run of each task takes for the flags that are left out. The paper's tasks take the flags' own defaults.
TASK_PRESETS = {"parts": "parts.flags", "drums": "drums.flags"}
_SHAPE_FLAGS = ("task", "model", "hidden_size", "num_layers")
# A trained model can gain these, and cannot lose them.
_GROWING_FLAGS = ("outlines", "extra_layers")
_FIELD_FLAGS = ("hidden_size", "num_layers", "dropout_rate", "input_dropout_rate", "hint_share", *_GROWING_FLAGS)
_LEAST_BFLOAT16_WIDTH = 256


def define(values: flags.FlagValues) -> None:
    """Defines the flags of the model and the recipe. Every default is the paper's."""
    recipe = Recipe()

    def integer(name: str, default: int | None, lowest: int, text: str, highest: int | None = None) -> None:
        flags.DEFINE_integer(name, default, text, lower_bound=lowest, upper_bound=highest, flag_values=values)

    def number(name: str, default: float | None, text: str, highest: float | None = None) -> None:
        flags.DEFINE_float(name, default, text, lower_bound=0, upper_bound=highest, flag_values=values)

    text = f"The network: {', '.join(settings.MODEL_NAMES)}, or your own as my_module:MyModel. See also motif.flags."
    flags.DEFINE_string("model", "paper", text, flag_values=values)
    text = "The fields of your own model, such as context=256,heads=4."
    flags.DEFINE_string("model_config", None, text, flag_values=values)
    integer("hidden_size", settings.HIDDEN_SIZE, 1, "Width of the embedding and of each LSTM layer.")
    integer("num_layers", settings.NUM_LAYERS, 1, "LSTM layers.")
    number("dropout_rate", settings.DROPOUT_RATE, "Share of units dropped between layers.", 0.99)
    text = "; ".join(f"of {name}, {', '.join(pieces)}" for name, pieces in settings.ABLATIONS.items())
    flags.DEFINE_list("without", [], f"What to leave out of a model: {text}.", flag_values=values)
    number("input_dropout_rate", settings.INPUT_DROPOUT_RATE, "Share of the inputs dropped, also for drums.", 0.99)
    number("hint_share", settings.HINT_SHARE, "Share of the pieces that come with hints, also for drums.", 1)
    text = "Teach a parts model to follow a plan for each bar. One from --init_from can gain this."
    flags.DEFINE_bool("outlines", False, text, flag_values=values)
    integer("extra_layers", 0, 0, "More layers for a parts model. One from --init_from can gain them.")
    text = "Type of the large products in training. By default bfloat16 for the paper's network, if the device has it."
    flags.DEFINE_enum("dtype", None, settings.DTYPES, text, flag_values=values)
    integer("batch_size", recipe.batch_size, 1, "Lanes in a batch, over all devices.")
    integer("unroll", recipe.unroll, 1, "Columns in a window of backpropagation.")
    flags.DEFINE_bool("augment", recipe.augment, "Train on 12 transpositions of each piece.", flag_values=values)
    flags.DEFINE_enum("optimizer", recipe.optimizer, OPTIMIZERS, "The optimiser.", flag_values=values)
    number("learning_rate", recipe.learning_rate, "The learning rate.")
    flags.DEFINE_enum("schedule", recipe.schedule, SCHEDULES, "linear decays over the budget.", flag_values=values)
    number("weight_decay", recipe.weight_decay, "Decoupled weight decay.")
    number("clip_norm", recipe.clip_norm, "Largest gradient norm; 0 for no clipping.")
    integer("patience", recipe.patience, 0, "Overfitting epochs in a row that end the run; 0 for never.")
    integer("max_epochs", recipe.max_epochs, 0, "Most epochs, over all starts of the run.")
    integer("max_steps", recipe.max_steps, 0, "Most steps, over all starts of the run.")
    number("max_minutes", recipe.max_minutes, "Most minutes, over all starts of the run.")
    integer("seed", recipe.seed, 0, "Seed of weights, order and dropout.", MAX_SEED)
    integer("checkpoint_every_steps", recipe.checkpoint_every_steps, 0, "Saves besides each epoch's; 0 for none.")
    text = "Resume although the data has changed, or is read differently."
    flags.DEFINE_bool("accept_new_data", False, text, flag_values=values)
    text = "On a GPU, give the same weights in every run and after a resume, at some cost in speed."
    flags.DEFINE_bool("deterministic", False, text, flag_values=values)
    groups = {
        "The model": "model model_config hidden_size num_layers dropout_rate without dtype",
        "A parts model": "input_dropout_rate hint_share outlines extra_layers",
        "Learning": "batch_size unroll augment optimizer learning_rate schedule weight_decay clip_norm",
        "Repeating a run": "seed deterministic",
        "Stopping and resuming": "patience max_epochs max_steps max_minutes checkpoint_every_steps accept_new_data",
    }
    group_flags(values, groups)


def recipe_from(values: flags.FlagValues) -> Recipe:
    """Returns the recipe that the flags give."""
    return Recipe(**{field.name: getattr(values, field.name) for field in dataclasses.fields(Recipe)})


def model_from(values: flags.FlagValues, task: str, base: "wj.Model | None" = None) -> "wj.Model":
    """Returns the model that the flags give.

    A `base` to start from fixes its shape, and gives its dropout a default.
    """
    from walder_jax.models.registry import from_config

    config = _new_config(values, task) if base is None else _config_after(base, values)
    if values.without:
        known = settings.ABLATIONS.get(config["model"], ())
        if base is not None or not set(values.without) <= set(known):
            choices = f", and takes any of {', '.join(known)}" if known else ""
            raise WalderError(f"--without is for a new motif model or parts model{choices}.")
        config["without"] = ",".join(sorted(set(values.without)))
    model = from_config(config)
    return model.clone(dtype=values.dtype or _quickest_dtype(model))


def _new_config(values: flags.FlagValues, task: str) -> dict[str, Any]:
    """Returns a new model's configuration. A field that no flag sets has the default of the model's class."""
    from walder_jax.models.registry import to_config

    kind = wj.find_model(values.model)
    fields = _given_fields(values, kind)
    if task not in kind.supported_tasks:
        own = task if task in TASK_PRESETS else kind.supported_tasks[0]
        remedy = f" For the {own} task, give --flagfile={TASK_PRESETS[own]} last." if own in TASK_PRESETS else ""
        raise WalderError(f"--model={values.model} cannot do --task={task}.{remedy}")
    # The sizes in a task's preset are those of our network, and no other's.
    if kind in (wj.PartsModel, wj.DrumModel):
        fields |= {name: values[name].value for name in _FIELD_FLAGS if not values[name].using_default_value}
    return to_config(kind(task=task, **fields))  # type: ignore[arg-type]


def _config_after(base: "wj.Model", values: flags.FlagValues) -> dict[str, Any]:
    """Returns the configuration of a trained model with what the flags change. Refuses what its weights cannot take."""
    from walder_jax.models.registry import to_config

    config, given = to_config(base), _given_fields(values, type(base))
    if values["task"].present:
        given["task"] = values.task
    if values["model"].present:
        given["model"] = to_config(wj.find_model(values.model)())["model"]
    for name in _SHAPE_FLAGS:
        if given.get(name, config[name]) != config[name]:
            raise WalderError(
                f"--init_from holds a model with --{name}={config[name]}, not {given[name]}. "
                f"Give that value last, or leave --{name} out."
            )
    for name in _GROWING_FLAGS:
        if name in given and given[name] < config[name]:
            raise WalderError(f"--init_from holds a model with --{name}={config[name]}. Leave --{name} out.")
    return config | given


def _given_fields(values: flags.FlagValues, kind: "type[wj.Model]") -> dict[str, Any]:
    """Returns the fields that the command sets, by their own flags or by --model_config."""
    fields = {field.name for field in dataclasses.fields(kind)}
    given = {name: values[name].value for name in _FIELD_FLAGS if values[name].present}
    for name in given:
        if name not in fields:
            raise WalderError(
                f"--{name} is for a parts model that has this field. Leave it out, and any preset that gives it."
            )
    have_flags = ["task", "dtype", *_FIELD_FLAGS]
    if any(kind is wj.MODELS[name] for name in settings.ABLATIONS):
        have_flags.append("without")
    return given | model_config.fields_from(values.model_config, kind, have_flags)


def _quickest_dtype(model: "wj.Model") -> str:
    """Returns bfloat16 for a network whose step is mostly products, on a device that makes those quicker in it."""
    from walder_jax.devices import gains_from_bfloat16

    is_mostly_products = type(model) is wj.PaperModel and model.hidden_size >= _LEAST_BFLOAT16_WIDTH
    return "bfloat16" if is_mostly_products and gains_from_bfloat16() else "float32"
