"""Runs the manual's commands and examples, at a small size."""

import importlib
import os
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import Q, launch, write_corpus

from data_pipeline import Piece, read_piece, write_midi
from data_pipeline.music.pieces import note_keys

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "benchmarks/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
SMALL = {
    "train": ["--max_steps=1", "--batch_size=2", "--unroll=4", "--optimizer=adam", "--dropout_rate=0"],
    "sample": ["--particles=2"],
}
# Commands on the benchmarks, on a cluster or with a placeholder run elsewhere, if at all.
OWN_FILES = re.compile(
    r"=(tune\.mid|melody\.mid|my_midi|ode_to_joy|amazing_grace|god_rest_you_merry)\b|--frames=|--bars="
)
SLOW_PAGES = [
    f"docs/{name}.md"
    for name in ("band", "composing", "drums", "method", "model_card", "notation", "rules", "training")
]


@pytest.fixture(autouse=True)
def a_users_folder(tmp_path, monkeypatch):
    start = np.arange(20) * Q
    melody = np.tile([72, 74, 76, 77, 79], 4)
    write_midi(Piece.from_notes(melody, start, start + Q), tmp_path / "melody.mid")
    tune = Piece.from_notes([*melody, *melody - 24], [*start, *start], [*start + Q, *start + Q], [0] * 20 + [1] * 20)
    write_midi(tune, tmp_path / "tune.mid")
    write_corpus(tmp_path / "my_midi")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")


def slow(*pages):
    return [pytest.param(page, marks=pytest.mark.slow) for page in pages]


def commands(page):
    text = page.read_text("utf-8").replace("\\\n", " ").replace("\\|", "|")
    return [shlex.split(found, comments=True) for found in re.findall(r"(?:python -m|\(RUN\)) launch\.([^`\n]+)", text)]


@pytest.mark.parametrize("page", ["README.md", "docs/architecture.md", "docs/data.md", *slow(*SLOW_PAGES)])
def test_commands_on_a_users_files_run_and_write_their_output(page):
    runnable = [words for words in commands(ROOT / page) if OWN_FILES.search(" ".join(words))]
    assert runnable
    for name, *flags in runnable:
        launch(name, *flags, *SMALL.get(name, []))
        for output in re.findall(r"--(?:output|workdir|surprise_png)=(\S+)", " ".join(flags)):
            suffixes = {path.suffix[1:] for path in Path(output).iterdir()}
            assert suffixes
            for formats in re.findall(r"--formats=(\S+)", " ".join(flags)):
                assert suffixes >= set(formats.split(","))


def test_every_documented_command_has_valid_flags(monkeypatch):
    found = [words for page in [*PAGES, ROOT / "Makefile"] for words in commands(page) if len(words) > 1]
    parsed = []
    for name, *flags in found:
        monkeypatch.setattr(f"launch.{name}.main", lambda: parsed.append(True))
        launch(name, *flags)
    assert len(parsed) == len(found) > 20


@pytest.mark.parametrize(
    "page", ["README.md", "docs/api.md", *slow("docs/band.md", "docs/drums.md", "docs/research.md", "docs/rules.md")]
)
def test_python_examples_run(page, capsys):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize("package", ["data_pipeline", "walder_jax"])
def test_the_librarys_page_lists_every_exported_name_and_each_of_its_names_resolves(package):
    section = (ROOT / "docs/api.md").read_text("utf-8").split(f"### `{package}`")[1].split("###")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    names = re.findall(r"`([\w.]+)`", " ".join(cells))
    assert {name for name in names if "." not in name} == set(importlib.import_module(package).__all__)
    for name in names:
        pkgutil.resolve_name(f"{package}.{name}")


@pytest.mark.slow
def test_the_example_transformer_trains_and_harmonises_a_tune():
    for name, *flags in commands(ROOT / "docs/research.md"):
        if "--model=examples.transformer:Transformer" in flags:
            launch(name, *flags, *SMALL.get(name, []), *(["--hidden_size=8"] if name == "train" else []))
    (hymn,) = map(read_piece, Path("samples/attention").glob("*.mid"))
    assert set(note_keys(read_piece("ode_to_joy"))) <= set(note_keys(hymn))
    assert len(np.unique(hymn.track)) == 4


def test_the_example_network_learns(capsys):
    runpy.run_path(str(ROOT / "examples" / "own_network.py"))["main"]("my_midi", 12)
    first, last = (float(loss) for loss in re.findall(r"([\d.]+) nats", capsys.readouterr().out))
    assert last < first - 0.5


def anchors(page):
    """The anchors that GitHub gives the page's headings."""
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    assert links
    for path, anchor in links:
        target = page.parent / (path or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_documented_benchmarks_exist():
    names = {name for page in PAGES for name in re.findall(r"python -m benchmarks\.(\w+)", page.read_text("utf-8"))}
    assert names
    assert names <= {path.stem for path in (ROOT / "benchmarks").glob("*.py")}


def test_importing_the_libraries_has_no_side_effects():
    program = """
import sys, data_pipeline
assert "jax" not in sys.modules
import jax, flax.linen, optax, absl.flags
before = dict(jax.config.values), set(absl.flags.FLAGS)
from walder_jax import *
assert (dict(jax.config.values), set(absl.flags.FLAGS)) == before
jax.config.update("jax_num_cpu_devices", 3)  # This raises once a device has been touched.
print(len(jax.devices("cpu")))
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "3\n"
