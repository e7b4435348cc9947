"""What every launcher shares: flag parsing, --help, messages, and errors without a traceback."""

import contextlib
import difflib
import io
import math
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import tqdm
from absl import flags

from data_pipeline.errors import WalderError
from data_pipeline.files import local_path
from launch.common import flagfiles
from launch.common.help_text import help_text, is_required
from launch.common.interrupts import INTERRUPTED, ending_at_once

_HELP = {"--help", "-help", "-h", "--helpshort", "--helpfull", "-?"}
_USAGE_ERROR, _BROKEN_PIPE = 2, 141
_OUT_OF_MEMORY = "Out of memory. Use a smaller model, batch or number of samples, or less data at a time."


def run(
    flag_values: flags.FlagValues, main: Callable[[], None], usage: str | None, argv: Sequence[str] | None = None
) -> None:
    """Parses flags afresh and calls `main`. Returns on success, and raises SystemExit after one message otherwise.

    Args:
      flag_values: the launcher's own flags.
      main: reads them.
      usage: the launcher's docstring, with an example.
      argv: the arguments without the program's name. By default, the process's, which Ctrl-C then ends.
    """
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        if _HELP.intersection(arguments):
            print(help_text(flag_values, usage or ""))
        else:
            try:
                parse(flag_values, arguments)
            except WalderError as error:
                _fail(str(error), _USAGE_ERROR)
            with ending_at_once() if argv is None else contextlib.nullcontext():
                main()
        sys.stdout.flush()
    except WalderError as error:
        _fail(with_flag_names(str(error), flag_values))
    except BrokenPipeError:
        _discard_output()
        _fail("The program reading the output closed it early.", _BROKEN_PIPE)
    except OSError as error:
        _fail(_describe(error))
    except MemoryError:
        _fail(_OUT_OF_MEMORY)
    except RuntimeError as error:
        # XLA has no error class of its own for this.
        if "RESOURCE_EXHAUSTED" not in str(error) and "Out of memory" not in str(error):
            raise
        _fail(_OUT_OF_MEMORY)
    except KeyboardInterrupt:
        say("Interrupted.")
        raise SystemExit(INTERRUPTED) from None


def say(message: str) -> None:
    """Prints to standard error, above any progress bar. Control characters from file names are shown, not obeyed."""
    shown = re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], message)
    tqdm.tqdm.write(shown, file=sys.stderr)


def stop_for_resuming() -> NoReturn:
    """Ends a launcher whose run was interrupted and saved."""
    say("Run the same command to resume.")
    raise SystemExit(INTERRUPTED)


def take_defaults(flag_values: flags.FlagValues, preset: str, presets: Mapping[str, str] | None = None) -> None:
    """Gives a preset's values to the flags that the user left out. They still count as left out."""
    for setting in flagfiles.expand([f"--flagfile={flagfiles.PRESETS / preset}"], (), presets):
        flag = flag_values[setting.name if setting.name in flag_values else setting.name.removeprefix("no")]
        if not flag.present:
            _apply(flag_values, setting)
            flag.present = 0


def define_data_flags(flag_values: flags.FlagValues) -> None:
    """Defines --data_dir."""
    text = "Where the benchmarks are kept. By default WALDER_DATA_DIR, else your cache folder."
    flags.DEFINE_string("data_dir", None, text, flag_values=flag_values)


def define_overwrite_flag(flag_values: flags.FlagValues) -> None:
    """Defines --overwrite, for `Outputs`."""
    text = "Replace files in the output that this command did not write, or that you have edited. Never an input."
    flags.DEFINE_bool("overwrite", False, text, flag_values=flag_values)


def parse(flag_values: flags.FlagValues, arguments: list[str], presets: Mapping[str, str] | None = None) -> None:
    """Sets the flags afresh, or raises WalderError for a mistake. `presets` is as in `flagfiles.expand`."""
    # A resumed run parses the same words again, with the presets that it began with.
    vars(flag_values)["command_line"] = arguments
    for name in flag_values:
        flag_values[name].unparse()
    valued = [name for name in flag_values if not flag_values[name].boolean]
    for setting in flagfiles.expand(arguments, valued, presets):
        _check_name(flag_values, setting)
        _apply(flag_values, setting)
    flag_values.mark_as_parsed()
    missing = [
        f"--{name}" for name in flag_values if is_required(flag_values[name]) and flag_values[name].value is None
    ]
    if missing:
        raise WalderError(f"Give {' and '.join(missing)}. --help has an example.")
    try:
        flag_values.validate_all_flags()
    except flags.Error as error:
        raise WalderError(str(error).removeprefix("flag ")) from error


def _check_name(flag_values: flags.FlagValues, setting: flagfiles.ParsedFlag) -> None:
    known = [*flag_values, *(f"no{name}" for name in flag_values if flag_values[name].boolean), "flagfile"]
    if setting.name not in known:
        close = difflib.get_close_matches(setting.name.lower().replace("-", "_"), known, 1)
        remedy = f"Did you mean --{close[0]}?" if close else "--help lists the flags."
        raise WalderError(f"Unknown flag --{setting.name}{setting.place}. {remedy}")


def _apply(flag_values: flags.FlagValues, setting: flagfiles.ParsedFlag) -> None:
    name, value, place = setting
    if name not in flag_values:
        if value is not None:
            raise WalderError(f"--{name} takes no value{place}. Write it alone.")
        name, value = name.removeprefix("no"), "false"
    flag = flag_values[name]
    if value == "" and flag.default is None:
        raise WalderError(f"--{name} is empty{place}. Give it a value.")
    if value and "://" in value and not os.path.exists(value):
        for entry in value.split(","):
            local_path(entry.strip())
    # Shells leave the tilde of --workdir=~/runs alone.
    text = "true" if value is None else re.sub(r"(?<![^,])~(?=/|$)", lambda _: os.path.expanduser("~"), value)
    try:
        flag.parse(text)
        valid = not isinstance(flag.value, float) or math.isfinite(flag.value)
    except flags.Error:
        valid = False
    if not valid:
        raise WalderError(f"--{name}={value} is not valid{place}. Give {_expected(flag)}.")
    flag.using_default_value = False


def _expected(flag: flags.Flag) -> str:
    if flag.boolean:
        return "true or false"
    if isinstance(flag.parser, flags.EnumParser):
        return f"one of {', '.join(flag.parser.enum_values)}"
    if not isinstance(flag.parser, flags.IntegerParser | flags.FloatParser):
        return flag.parser.syntactic_help
    kind = "a whole number" if isinstance(flag.parser, flags.IntegerParser) else "a finite number"
    bounds = (("from", flag.parser.lower_bound), ("up to", flag.parser.upper_bound))
    return " ".join([kind, *(f"{word} {bound}" for word, bound in bounds if bound is not None)])


def with_flag_names(message: str, flag_values: flags.FlagValues) -> str:
    """Returns the message with arguments such as `workdir` or `seed=1` shown as flags, where those exist."""
    return re.sub(
        r"`((\w+)(=[^`]*)?)`", lambda found: f"--{found[1]}" if found[2] in flag_values else found[0], message
    )


def _describe(error: OSError) -> str:
    cause = (error.strerror or str(error)).rstrip(".")
    path = error.filename2 or error.filename
    remedy = "Check the path, its permissions and the free space."
    return f"{cause}: {path}. {remedy}" if path else f"{cause}. {remedy}"


def _discard_output() -> None:
    """Points standard output at nothing. Python flushes it again at exit, which would fail aloud."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _fail(message: str, status: int = 1) -> NoReturn:
    say(f"Error: {message}")
    raise SystemExit(status)
