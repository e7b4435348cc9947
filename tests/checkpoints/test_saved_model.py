import json
import sys

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest
from helpers import assert_same_weights, figure_one, tiny_model
from own_models import Tiny

from data_pipeline.datasets.loading import load_dataset
from data_pipeline.errors import DamagedCheckpointError, WalderError
from data_pipeline.formats import read_piece, write_midi
from data_pipeline.music.sketches import find_pieces
from data_pipeline.results.published import PAPER_SCORES
from walder_jax import MODELS, Model, PaperModel
from walder_jax.checkpoints.saved_model import BUNDLED, load_model, load_provenance, save_model
from walder_jax.checkpoints.storage import restore_arrays, save_arrays
from walder_jax.scoring import score

MODEL, PARAMS = tiny_model("paper", "notes")


@pytest.fixture
def saved(tmp_path):
    save_model(tmp_path / "a [b] é", MODEL, PARAMS)
    return tmp_path / "a [b] é"


def test_a_saved_model_loads_in_one_call_and_with_orbax_alone(saved):
    assert load_model(saved).model == MODEL
    assert_same_weights(load_model(saved).params, PARAMS)
    assert_same_weights(ocp.StandardCheckpointer().restore(saved / "params"), PARAMS)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda record: record.update(format_version=2), "Upgrade walder-jax"),
        (lambda record: record["config"].update(hidden_size=9), "shapes"),
        (lambda record: record["config"].update(model="other"), "does not know"),
        (lambda record: record.update(checksum=0), "checksum"),
    ],
)
def test_a_model_that_does_not_fit_its_record_is_refused(saved, edit, cause):
    record = json.loads((saved / "model.json").read_text("utf-8"))
    edit(record)
    (saved / "model.json").write_text(json.dumps(record), "utf-8")
    with pytest.raises(WalderError, match=cause):
        load_model(saved)


class Wider(Tiny):
    def setup(self):
        super().setup()
        self.param("added", lambda key: np.zeros(3))


class WithoutTheField(Model):
    pass


@pytest.mark.parametrize("changed", [Wider, WithoutTheField])
def test_a_checkpoint_of_a_users_model_is_not_called_damaged_when_the_code_changes(changed, tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "mine", Tiny)
    model = Tiny("notes")
    save_model(tmp_path / "checkpoints/1", model, model.init_params(jax.random.key(0)))
    monkeypatch.setitem(MODELS, "mine", changed)
    with pytest.raises(WalderError, match=f"is whole, but does not fit {changed.__name__} as it is written today"):
        load_model(tmp_path, lambda warning: None)


def test_a_mistyped_checkpoint_gets_a_suggestion_and_is_not_created(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(WalderError, match="Did you mean pretrained-notes"):
        load_model("pretrained_notes")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("task", "most_bytes"), [("notes", 5e6), ("roll", 5e6), ("parts", 1e7), ("drums", 3e6)])
def test_bundled_models_are_small_and_load(task, most_bytes):
    model, params, path = load_model(f"pretrained-{task}")
    assert model.task == task
    assert jax.tree.map(np.shape, params) == jax.tree.map(
        np.shape, jax.eval_shape(model.init_params, jax.random.key(0))
    )
    assert_same_weights(params, ocp.StandardCheckpointer().restore(path / "params"))
    assert sum(path.stat().st_size for path in BUNDLED[f"pretrained-{task}"].rglob("*") if path.is_file()) < most_bytes


@pytest.mark.parametrize("task", ["notes", "roll"])
@pytest.mark.slow
def test_bundled_models_still_beat_the_papers_pooled_row(data_dir, task):
    model, params, _ = load_model(f"pretrained-{task}")
    chorales = load_dataset("jsb", task, data_dir=data_dir).splits["test"]
    assert score(model, params, chorales).mean > PAPER_SCORES[task]["pooled"]["jsb"]


@pytest.mark.parametrize(("task", "pedal"), [("notes", "hold"), ("roll", "restrike"), ("parts", "restrike")])
def test_a_bundled_model_knows_its_reading_and_its_pieces(data_dir, task, pedal):
    provenance = load_provenance(f"pretrained-{task}")
    tunes = load_dataset("nottingham", task, data_dir=data_dir).splits
    assert (provenance.options.pedal, provenance.complete) == (pedal, True)
    assert all(find_pieces(tunes["train"], provenance.trained))
    assert sum(find_pieces(tunes["test"], provenance.trained)) < 10


def test_a_tilde_means_home_for_saving_as_for_loading(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    save_model("~/model", MODEL, PARAMS)
    write_midi(figure_one(), "~/a.mid")
    assert_same_weights(load_model("~/model").params, PARAMS)
    assert len(read_piece("~/a.mid")) == 6
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_a_model_of_ones_own_is_saved_once_it_has_a_name(tmp_path, monkeypatch):
    class Mine(PaperModel):
        pass

    with pytest.raises(WalderError, match=r"MODELS\[.*\] = Mine"):
        save_model(tmp_path, Mine(hidden_size=8), PARAMS)
    monkeypatch.setitem(MODELS, "mine", Mine)
    save_model(tmp_path, Mine(hidden_size=8), PARAMS)
    assert type(load_model(tmp_path).model) is Mine


def test_an_orbax_that_cannot_be_imported_is_not_taken_for_damage(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "orbax.checkpoint", None)
    assert_same_weights(load_model(saved).params, PARAMS)
    with pytest.raises(WalderError, match="upgrade orbax-checkpoint") as refusal:
        restore_arrays(saved / "params", checksum=0)
    assert not isinstance(refusal.value, DamagedCheckpointError)


def test_the_bundled_parts_model_keeps_its_score(data_dir):
    model, params, _ = load_model("pretrained-parts")
    chorales = load_dataset("jsb16", "parts", data_dir=data_dir).splits["valid"]
    assert score(model, params, chorales).log_likelihood / (4 * 18_408) == pytest.approx(-0.3293, abs=0.001)


def test_the_checksum_covers_every_array(tmp_path):
    tree = {name: np.full(3, value, np.float32) for value, name in enumerate("abc", 1)}
    checksum = save_arrays(tmp_path / "arrays", tree)
    for name, other in ("ab", "bc", "ca"):
        path = tmp_path / "arrays" / name / "0"
        own = path.read_bytes()
        path.write_bytes((tmp_path / "arrays" / other / "0").read_bytes())
        with pytest.raises(DamagedCheckpointError, match="checksum"):
            restore_arrays(tmp_path / "arrays", checksum)
        path.write_bytes(own)
