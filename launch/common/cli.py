"""What every launcher shares: flag parsing, --help, messages, and errors without a traceback."""

import contextlib
import difflib
import io
import itertools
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
from launch.common.flagfiles import Word
from launch.common.help_text import help_text, is_required
from launch.common.interrupts import INTERRUPTED, ending_at_once

_HELP = {"--help", "-help", "-h", "--helpshort", "--helpfull", "-?"}
_USAGE_ERROR, _BROKEN_PIPE = 2, 141
# Shells leave the tilde of --workdir=~/runs alone.
_TILDE = re.compile(r"(^|^--?\w+=|,)~(?=/|$)")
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
    left_out = {name for name in flag_values if not flag_values[name].present}
    words = flagfiles.expand([f"--flagfile={flagfiles.PRESETS / preset}"], presets)
    flag_values(["", *(word.text for word in words if {word.name, word.name.removeprefix("no")} & left_out)])
    for name in left_out:
        flag_values[name].present = 0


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
    words = flagfiles.expand(arguments, presets)
    texts = [_TILDE.sub(lambda found: found[1] + os.path.expanduser("~"), word.text) for word in words]
    _require_values(flag_values, words)
    for name in flag_values:
        flag_values[name].unparse()
    # With this, a stray word does not hide the flags after it.
    flag_values.set_gnu_getopt()
    try:
        _, *strays = flag_values(["", *texts])
    except (flags.Error, ValueError) as error:
        raise WalderError(_explained(error, flag_values, words)) from error
    if strays:
        raise WalderError(
            f"Unexpected argument {strays[0]!r}{_place(strays[0], words)}. Write each flag as --name=value, with "
            "commas between several values and quotes around spaces. Turn a switch off with =false."
        )
    for name in flag_values:
        if flag_values[name].present:
            _check_value(flag_values[name], _place(f"--{name}", words))


def _require_values(flag_values: flags.FlagValues, words: list[Word]) -> None:
    """Refuses a flag that lacks its value. absl would take the next flag for it, as in --output --overwrite."""
    for word, following in itertools.pairwise([*words, Word("--")]):
        needs_value = word.name in flag_values and not flag_values[word.name].boolean and "=" not in word.text
        if needs_value and following.text.startswith("--"):
            raise WalderError(f"--{word.name} needs a value{word.place}. Write --{word.name}=VALUE.")


def _check_value(flag: flags.Flag, place: str) -> None:
    """Refuses what absl accepts and no command can use: an empty text, an address, or a number that is not finite."""
    if flag.value == "" and flag.default is None:
        raise WalderError(f"--{flag.name} is empty{place}. Give it a value.")
    if isinstance(flag.value, float) and not math.isfinite(flag.value):
        raise WalderError(f"--{flag.name}={flag.value} is not valid{place}. Give {_expected(flag)}.")
    if isinstance(flag.value, str) and "://" in flag.value and not os.path.exists(flag.value):
        for entry in flag.value.split(","):
            local_path(entry.strip())


def _explained(error: Exception, flag_values: flags.FlagValues, words: list[Word]) -> str:
    """Returns absl's complaint with a remedy, and with the line of the flagfile that it is about."""
    if isinstance(error, flags.UnrecognizedFlagError):
        known = [*flag_values, *(f"no{name}" for name in flag_values if flag_values[name].boolean), "flagfile"]
        close = difflib.get_close_matches(error.flagname.lower().replace("-", "_"), known, 1)
        remedy = f"Did you mean --{close[0]}?" if close else "--help lists the flags."
        return f"Unknown flag --{error.flagname}{_place(error.flagvalue, words)}. {remedy}"
    # A value that cannot be parsed has the parser's error behind it, and one that a validator refuses has none.
    if error.__context__ and (found := re.match(r"flag (--(\w+)=.*?): ", str(error))):
        place = _place(found[1], words) or _place(f"--{found[2]}", words)
        return f"{found[1]} is not valid{place}. Give {_expected(flag_values[found[2]])}."
    missing = [
        f"--{name}" for name in flag_values if is_required(flag_values[name]) and flag_values[name].value is None
    ]
    if missing and isinstance(error, flags.IllegalFlagValueError):
        return f"Give {' and '.join(missing)}. --help has an example."
    return str(error).partition("\n")[0].removeprefix("flag ")


def _place(text: str, words: list[Word]) -> str:
    """Returns the place of the last word that is this text, or that gives this flag a value."""
    return next((word.place for word in reversed(words) if text in (word.text, word.text.partition("=")[0])), "")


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
