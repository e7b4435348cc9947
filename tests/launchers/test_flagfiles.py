from pathlib import Path

import pytest
from absl import flags
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.errors import WalderError
from launch.common import cli, flagfiles


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    """The flags that the file sets, with their values."""
    values = flags.FlagValues()
    for flag in ("data", "seed"):
        flags.DEFINE_string(flag, "unset", "", flag_values=values)
    flags.DEFINE_bool("augment", False, "", flag_values=values)
    cli.parse(values, [f"--flagfile={name}"])
    return {flag: values[flag].value for flag in values if values[flag].present}


def words(name):
    return [word.text for word in flagfiles.expand([f"--flagfile={name}"])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(encoding, newline):
    Path("a.flags").write_bytes(newline.join(["--data=Fauré", "", "# note", "// note", "--augment"]).encode(encoding))
    assert read("a.flags") == {"data": "Fauré", "augment": True}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--seed=1  # lucky", {"seed": "1"}),
        ("--seed 1 // it's lucky", {"seed": "1"}),
        ("--seed -1", {"seed": "-1"}),
        ("  --seed = 1", {"seed": "1"}),
        ("--seed\n1", {"seed": "1"}),
        ("--augment # on", {"augment": True}),
        ("--data= # none", {"data": ""}),
        ("--data=F# minor", {"data": "F# minor"}),
        ('--data="a # b" # c', {"data": "a # b"}),
        ("--data 'a b'", {"data": "a b"}),
        ("--data=\u201ca b\u201d", {"data": "a b"}),
        ('--data="a b","c d"', {"data": "a b,c d"}),
        ('"--data=a b"', {"data": "a b"}),
        ("--data=Bach's songs", {"data": "Bach's songs"}),
        (r"--data=C:\new\tunes", {"data": r"C:\new\tunes"}),
        ("--data=a=b --augment --seed 2 \\", {"data": "a=b", "augment": True, "seed": "2"}),
    ],
)
def test_lines(line, expected):
    Path("a.flags").write_text(line, "utf-8")
    assert read("a.flags") == expected


def test_nested_files_are_found_beside_their_parent_and_keep_their_order():
    Path("sub").mkdir()
    Path("sub/a.flags").write_text("--seed=1\n--flagfile=b.flags\n--seed=3\n--flagfile b.flags", "utf-8")
    Path("sub/b.flags").write_text("--seed=2", "utf-8")
    Path("b.flags").write_text("--seed=9", "utf-8")
    assert words("sub/a.flags") == ["--seed=1", "--seed=2", "--seed=3", "--seed=2"]


def test_a_file_in_the_working_folder_hides_a_preset():
    assert "--data=nottingham" in words("nott.flags")
    Path("nott.flags").write_text("--data=mine", "utf-8")
    assert read("nott.flags") == {"data": "mine"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"--flagfile=a.flags", "cycle: a.flags -> a.flags"),
        (b"--flagfile=not.flags", "Did you mean nott.flags"),
        (b"--flagfile=.", "no flagfile"),
        (b"\n--augment false", r"'false' \(a.flags, line 2\)"),
        (b"seed=1", "Unexpected argument"),
        (b'--data="a', "never closed"),
        (b"MThd\0\0\0\6\0\0\0\0\0\0", "a.flags"),
    ],
)
def test_mistakes(content, expected):
    Path("a.flags").write_bytes(content)
    with pytest.raises(WalderError, match=expected):
        read("a.flags")


@given(value=st.text(" \t-=#/\\',aé", max_size=12))
def test_quotes_keep_any_value(value, tmp_path_factory):
    path = tmp_path_factory.mktemp("flags") / "a.flags"
    path.write_text(f'--data="{value}" # comment', "utf-8")
    assert read(path) == {"data": value}
