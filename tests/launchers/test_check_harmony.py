import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import launch, snapshot

DUET = 'X:1\nT:Duet\nM:4/4\nL:1/4\nK:C\nV:1 name=Alto\nE4|"^by me"G A B2|]\nV:2 name=Tenor\nC4|C D G,2|]\n'


@pytest.fixture(autouse=True)
def homework(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("class").mkdir()
    Path("class/ann.abc").write_text(DUET)
    Path("class/bob.abc").write_text("X:1\nK:C\nCDEF|")


def test_the_json_names_each_fault_and_needs_no_jax():
    program = "import runpy, sys; sys.modules['jax'] = None; runpy.run_module('launch.check_harmony', None, '__main__')"
    command = [sys.executable, "-c", program, "--data=class/ann.abc", "--json"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])})
    (fault,) = json.loads(printed)["faults"]
    assert fault.items() >= {"rule": "parallels", "bar": 2, "beat": 2, "parts": ["Alto", "Tenor"]}.items()


def test_a_folder_is_marked_piece_by_piece(capsys):
    launch("check_harmony", "--data=class", "--output=marked")
    printed = capsys.readouterr()
    assert "Bar 2, beat 2: parallel fifths between Alto (G4 to A4) and Tenor (C4 to D4)." in printed.out
    assert "Left out: bob.abc has only one voice" in printed.err
    for name in ("ann-checked.musicxml", "ann-checked.svg"):
        assert all(text in Path("marked", name).read_text("utf-8") for text in ("5ths", "by me", "#D01C1C"))


def test_only_its_own_output_is_replaced_and_never_an_input(capsys):
    def refusal(*flags):
        before = snapshot(Path())
        with pytest.raises(SystemExit):
            launch("check_harmony", *flags)
        assert snapshot(Path()) == before
        return capsys.readouterr().err

    flags = "--data=class/ann.abc", "--output=ann.musicxml"
    Path("ann.musicxml").write_text("mine")
    assert "--overwrite" in refusal(*flags)
    launch("check_harmony", *flags, "--overwrite")
    launch("check_harmony", *flags)
    assert "ann.musicxml" in refusal("--data=ann.musicxml", "--output=ann.musicxml", "--overwrite")
    assert "Give --output a folder" in refusal("--data=class/ann.abc", "--output=ann.pdf")
    assert "only one voice" in refusal("--data=class/bob.abc")
