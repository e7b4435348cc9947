"""`launch.sample` into a folder that holds something already."""

import json
import os
import re
from pathlib import Path

import pytest
from helpers import launch, random_piece, snapshot, tiny_model
from release import stored

from data_pipeline.formats import write_midi
from walder_jax import SavedModel

# From that release: launch.sample --source=ode_to_joy --checkpoint=pretrained-notes --num_samples=2 --output=samples
RELEASED = Path(stored.__file__).with_name("e501cce-samples.tar.xz")


@pytest.fixture(autouse=True)
def a_users_music(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")
    model, params = tiny_model("paper", "notes")
    monkeypatch.setattr("launch.sample.load_checkpoint", lambda *_: SavedModel(model, params, None))
    write_midi(random_piece(0), "music/a.mid")


def sample(*flags):
    launch("sample", "--source=music", "--split=all", *flags)


def listed(folder):
    return [entry["file"] for entry in json.loads(Path(folder, "samples.json").read_bytes())["samples"]]


@pytest.mark.parametrize("output", ["music", "music/out"])
def test_the_same_command_gives_a_new_take_and_the_same_seed_the_same(output, capsys):
    for flags in ([], [], ["--seed=1"], ["--seed=0"]):
        sample(f"--output={output}", *flags)
    assert capsys.readouterr().err.count("drawn with --seed=1") == 1
    assert listed(output) == [f"a-00{number}.mid" for number in range(4)]
    first, second, third, fourth = (Path(output, name).read_bytes() for name in listed(output))
    assert fourth == first != second == third


@pytest.mark.parametrize(("output", "cause"), [("site", "give --overwrite"), ("music/a.mid/out", "is not a folder")])
def test_the_output_is_checked_before_the_model_is_loaded(output, cause, tmp_path, monkeypatch, capsys):
    Path("site").mkdir()
    Path("site/index.html").write_text("mine")
    before = snapshot(tmp_path)
    monkeypatch.setattr("launch.sample.load_checkpoint", pytest.fail)
    with pytest.raises(SystemExit):
        sample(f"--output={output}")
    assert cause in capsys.readouterr().err
    assert snapshot(tmp_path) == before


def test_a_released_folders_takes_stay_until_they_are_overwritten(tmp_path):
    stored.unpack(RELEASED, tmp_path)
    old = {path: path.read_bytes() for path in Path("samples").glob("*.mid")}
    sample("--source=ode_to_joy", "--output=samples")
    assert listed("samples") == [f"ode_to_joy-00{number}.mid" for number in range(3)]
    assert {path: path.read_bytes() for path in old} == old
    page = Path("samples/index.html").read_text("utf-8")
    assert all(f'href="{name}"' in page for name in listed("samples"))
    # The released takes keep their own cards, beside their original.
    assert re.findall("<h3>([^<]*)", page)[:3] == ["Original", "ode_to_joy-000", "ode_to_joy-001"]
    sample("--output=samples", "--overwrite")
    assert [path.name for path in Path("samples").glob("*.mid")] == listed("samples") == ["a-000.mid"]


@pytest.mark.parametrize(("old", "new", "later"), [("<h3>Original", "<h3>Mine", 60), ("<section>", "<hr><section>", 0)])
def test_a_released_page_that_was_edited_is_not_replaced(old, new, later, tmp_path, capsys):
    stored.unpack(RELEASED, tmp_path)
    page = Path("samples/index.html")
    written = page.stat().st_mtime
    page.write_text(page.read_text("utf-8").replace(old, new), "utf-8")
    os.utime(page, (0, written + later))
    with pytest.raises(SystemExit):
        sample("--output=samples")
    assert "index.html would be replaced" in capsys.readouterr().err
