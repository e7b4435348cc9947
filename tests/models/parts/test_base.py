"""A model that only keeps the contract is checked, trained, scored and sampled as ours is."""

import json

import jax
import numpy as np
import pytest
from helpers import launch, random_piece, write_corpus
from own_models import Tiny

import walder_jax as wj
from data_pipeline import Form, WalderError, read_piece
from data_pipeline.music.pieces import note_keys


def test_it_trains_scores_and_harmonises_from_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(wj.MODELS, "tiny", Tiny)
    data, run = f"--data={write_corpus(tmp_path / 'midi')}", tmp_path / "run"
    small = "--hidden_size=8", "--batch_size=2", "--unroll=8", "--max_steps=2"
    launch("train", "--model=tiny", "--task=parts", data, f"--workdir={run}", *small)
    capsys.readouterr()
    launch("evaluate", "--model=tiny", f"--checkpoint={run}", data, "--json")
    assert -50 < json.loads(capsys.readouterr().out)["results"][0]["mean"] < 0
    job = "--source=ode_to_joy", "--add_voices=3", "--particles=2"
    launch("sample", "--model=tiny", f"--checkpoint={run}", *job, f"--output={tmp_path / 'out'}")
    (path,) = (tmp_path / "out").glob("*.mid")
    tune, hymn = read_piece("ode_to_joy"), read_piece(path)
    assert set(note_keys(tune)) <= set(note_keys(hymn))
    assert len(np.unique(hymn.track)) == 4


@pytest.mark.parametrize("task", ["notes", "roll"])
def test_the_same_methods_serve_the_papers_tasks(task):
    assert wj.check_leaks(Tiny(task)) is None


def test_a_model_of_another_task_is_told_so():
    with pytest.raises(WalderError, match="this is a notes model"):
        wj.compose(Tiny("notes"), {}, Form(bars=2), jax.random.key(0))


class NoGaps(Tiny):
    gap_logits = wj.PartsBase.gap_logits


class FewLengths(Tiny):
    def length_logits(self, x, pitch):
        return x, x


class NoContract(wj.Model):
    supported_tasks = ("parts",)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (NoGaps, r"has no gap_logits\(context, length\)"),
        (FewLengths, rf"length_logits gave logits of shape \(1, 1, 8\).*{wj.NUM_LENGTHS}"),
        (NoContract, "subclass of walder_jax.PartsBase"),
    ],
)
def test_a_broken_contract_is_named(kind, cause, tmp_path):
    with pytest.raises(wj.ContractError, match=cause):
        wj.train(kind("parts"), wj.Recipe(), [random_piece(0)], [random_piece(1)], tmp_path)
