"""A step of the model is a list of `launch.sample`'s flags, so the page and the command do and say the same."""

import functools
import shlex
from collections.abc import Callable, Mapping, Sequence

from absl import flags

import walder_jax as wj
from data_pipeline.errors import Notify, WalderError
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.chord_charts import is_a_chart
from data_pipeline.requests.grooves import GROOVES
from data_pipeline.requests.patterns import PATTERN_NAMES
from data_pipeline.requests.sections import FREE, bars_in
from data_pipeline.requests.typed_charts import parse_chart
from launch.common import cli, sampling_flags
from walder_jax.composing.choosing import choose_model

DEFAULT_CHECKPOINT = "pretrained-parts"
MOST_NEW_BARS = 128
_LONGEST_VALUE = 2000
# What a page may set. None of them names a file, since a pattern and a groove are held to the bundled names.
_PAGE_FLAGS = {*sampling_flags.FORM, *sampling_flags.WISHES, "temperature", "rules"} - {"keep_notes"}
_BUNDLED = {"pattern": PATTERN_NAMES, "groove": tuple(GROOVES)}


def arguments_of(settings: object) -> list[str]:
    """Returns command-line words for the flags of a request, such as {"redo_bars": "5:8"}."""
    if not isinstance(settings, Mapping):
        raise WalderError("A step needs its flags.")
    for name, value in settings.items():
        if name not in _PAGE_FLAGS:
            raise WalderError(f"The editor has no setting {name:.40}.")
        # A launcher would look whether an address is a file.
        if not isinstance(value, str | int | float) or len(str(value)) > _LONGEST_VALUE or "://" in str(value):
            raise WalderError(f"`{name}` needs a number, or a plain text of up to {_LONGEST_VALUE:,} characters.")
        if name in _BUNDLED and value not in _BUNDLED[name]:
            raise WalderError(f"In the editor, `{name}` is one of {', '.join(_BUNDLED[name])}.")
    return [f"--{name}={value}" for name, value in settings.items()]


def parse_flags(arguments: Sequence[str]) -> flags.FlagValues:
    """Returns the flags as `launch.sample` reads them."""
    values = flags.FlagValues()
    sampling_flags.define(values)
    cli.parse(values, [*arguments, "--output=samples"])
    if max(values.bars, values.extend_bars, bars_in(values.form or FREE) or 0) > MOST_NEW_BARS:
        raise WalderError(f"The editor writes up to {MOST_NEW_BARS} bars at a time. launch.sample writes more.")
    return values


def check(values: flags.FlagValues, source: Piece | None) -> None:
    """Raises WalderError for the mistakes that show without the model, so that they cancel nothing."""
    if source is None:
        sampling_flags.form_from(values)
    else:
        sampling_flags.wishes_from(values).pitches([source])
    if is_a_chart(values.chords):
        parse_chart(values.chords)


def shell_command(arguments: Sequence[str]) -> str:
    """Returns the `launch.sample` command with these arguments, quoted for a POSIX shell."""
    return shlex.join(["python", "-m", "launch.sample", *arguments, "--output=samples"])


def draw(
    saved: "wj.SavedModel",
    source: Piece | None,
    values: flags.FlagValues,
    on_progress: Callable[[float], None],
    notify: Notify = lambda message: None,
) -> "wj.Composition":
    """Returns one take of a source, or without one a whole piece. The callbacks are those of `compose`."""
    sources = sampling_flags.form_from(values) if source is None else [source]
    if not values.checkpoint:
        chosen = choose_model(sources, sampling_flags.wishes_from(values), notify=notify)
        if chosen != DEFAULT_CHECKPOINT:
            saved = loaded_once(chosen)
    drummer = loaded_once(values.drummer) if values.drummer else None
    seed = values.seed or 0
    sample, *_ = sampling_flags.compose(values, saved, sources, seed, notify, drummer, on_progress=on_progress)
    if len(sample.keys) > 1:
        notify(f"Keys: {sample.describe_keys()}.")
    return sample


@functools.cache
def loaded_once(name: str) -> "wj.SavedModel":
    """Returns another model, such as the drummer. It is loaded when it is first needed."""
    return wj.load_model(name)
