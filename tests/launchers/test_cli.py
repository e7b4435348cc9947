import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from absl import flags

from data_pipeline.errors import DataError
from launch.common import cli

USAGE = "Does a thing.\n\n  python -m launch.thing --data=jsb\n"


@pytest.fixture
def values():
    values = flags.FlagValues()
    flags.DEFINE_string("data", None, "What to read.", required=True, flag_values=values)
    flags.DEFINE_integer("hidden_size", 800, "Width.", lower_bound=1, flag_values=values)
    flags.DEFINE_float("rate", 0.5, "A rate.", lower_bound=0, flag_values=values)
    flags.DEFINE_bool("augment", True, "Transpose.", flag_values=values)
    flags.DEFINE_enum("task", "notes", ["notes", "roll"], "The task.", flag_values=values)
    flags.DEFINE_list("formats", ["mid"], "Formats.", flag_values=values)
    flags.register_validator("formats", lambda names: "mp3" not in names, "no mp3.", values)
    cli.define_data_flags(values)
    return values


def failure(values, capsys, arguments, main=pytest.fail):
    with pytest.raises(SystemExit) as stop:
        cli.run(values, main, USAGE, arguments)
    output = capsys.readouterr()
    assert stop.value.code
    assert (output.out, output.err.count("\n")) == ("", 1)
    return output.err


def test_later_flags_win_and_each_run_starts_afresh(values):
    cli.run(values, list, USAGE, ["--data", "a b", "--hidden_size=1", "--noaugment", "--hidden_size", "2"])
    assert (values.data, values.hidden_size, values.augment) == ("a b", 2, False)
    assert values["hidden_size"].present
    cli.run(values, list, USAGE, ["--data=c"])
    assert (values.data, values.hidden_size, values.augment, values.data_dir) == ("c", 800, True, None)
    assert not values["hidden_size"].present


def test_a_leading_tilde_is_the_home_folder(values):
    cli.run(values, list, USAGE, ["--data=~/a,b~/c,~/d,e=~/f"])
    assert values.data == f"{Path.home()}/a,b~/c,{Path.home()}/d,e=~/f"
    cli.run(values, list, USAGE, ["--data", "~/a"])
    assert values.data == f"{Path.home()}/a"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "Give --data"),
        (["--data="], "--data is empty"),
        (["--data", "--augment"], "--data needs a value"),
        (["--data"], "--data needs a value"),
        (["--flagfile", "--augment"], "--flagfile needs a value"),
        (["--flagfile"], "--flagfile needs a value"),
        (["b", "--data=a"], "Unexpected argument 'b'"),
        (["--data=a,gs://b/c"], "only local paths"),
        (["--data=a", "b"], "Unexpected argument 'b'"),
        (["--data=a", "--augment", "false"], "Turn a switch off with =false"),
        (["--data=a", "--noaugment=1"], "does not take an argument"),
        (["--data=a", "--augment=perhaps"], "true or false"),
        (["--data=a", "--hiden-size", "3"], "Did you mean --hidden_size?"),
        (["--data=a", "--hidden_size=0"], "a whole number from 1"),
        (["--data=a", "--hidden_size=1.5"], "a whole number"),
        (["--data=a", "--rate=nan"], "a finite number"),
        (["--data=a", "--rate=inf"], "a finite number"),
        (["--data=a", "--task=rol"], "one of notes, roll"),
        (["--data=a", "--formats=mp3"], "no mp3"),
    ],
)
def test_a_bad_command_line_gets_one_message(values, capsys, arguments, expected):
    assert expected in failure(values, capsys, arguments)


@pytest.mark.parametrize(
    "line", ["--hiden_size=3", "--hidden_size=x", "--hidden_size 0", "--rate=nan", "--task", "--augment no", "rate=1"]
)
def test_a_mistake_in_a_flagfile_is_told_with_its_line(values, capsys, tmp_path, line):
    (path := tmp_path / "a.flags").write_text(f"--data=a\n{line}\n--noaugment")
    assert f"({path}, line 2)" in failure(values, capsys, ["--flagfile", str(path)])


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (DataError("No notes."), "Error: No notes."),
        (OSError(errno.ENOSPC, "No space left on device", "out/a.mid"), "No space left on device: out/a.mid"),
        (MemoryError(), "Out of memory"),
        (RuntimeError("RESOURCE_EXHAUSTED: 9 GB"), "Out of memory"),
        (KeyboardInterrupt(), "Interrupted"),
        (DataError("\x1b[2Jcaf\udce9"), r"\x1b[2Jcaf\udce9"),
    ],
)
def test_an_error_gets_one_message(values, capsys, error, expected):
    def main():
        raise error

    assert expected in failure(values, capsys, ["--data=a"], main)


def test_a_bug_keeps_its_traceback(values):
    def main():
        raise RuntimeError("a bug")

    with pytest.raises(RuntimeError, match="a bug"):
        cli.run(values, main, USAGE, ["--data=a"])


def test_help_has_the_example_and_the_defaults(values, capsys):
    cli.run(values, pytest.fail, USAGE, ["--help"])
    text = capsys.readouterr().out
    assert text.startswith(USAGE)
    for expected in ("--hidden_size=800", "--[no]augment", "--formats=mid", "(required)", "--flagfile"):
        assert expected in text


def launcher(body, **settings):
    imports = "import sys; from absl import flags; from launch.common import cli"
    code = f"{imports}; cli.run(flags.FlagValues(), lambda: {body}, '')"
    root = Path(cli.__file__).parents[2]
    return subprocess.run([sys.executable, "-c", code], cwd=root, stderr=subprocess.PIPE, **settings)


def test_an_ascii_terminal_takes_any_name_and_jax_stays_out():
    body = r"print('\u0394 caf\udce9', 'jax' in sys.modules)"
    done = launcher(body, stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout.strip()) == (0, rb"\u0394 caf\udce9 False")


def test_a_closed_pipe_gets_one_message():
    reader, writer = os.pipe()
    os.close(reader)
    done = launcher("print('result')", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr.count(b"\n")) == (141, 1)
