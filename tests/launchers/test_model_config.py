"""--model_config sets a model's own fields, and a run keeps them."""

import flax.linen as nn
import pytest
from helpers import launch, write_corpus

import walder_jax as wj
from data_pipeline import WalderError
from launch.common.model_config import fields_from


class Tunable(wj.Model):
    heads: int = 2
    scale: float = 1
    activation: str = "relu"
    widths: tuple[int, ...] = (4,)
    tied: bool = False
    limit: int | None = 8

    @nn.compact
    def __call__(self, state, columns, train=False):
        return state, nn.Dense(128)(nn.Dense(self.heads)(columns.timing)) * self.scale

    def initial_state(self, lanes):
        return ()


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("heads=4, scale=2,", {"heads": 4, "scale": 2.0}),
        ("widths=64,32,tied=true,scale=1e-3", {"widths": (64, 32), "tied": True, "scale": 0.001}),
        ("widths=[1, 2],limit=None", {"widths": (1, 2), "limit": None}),
        ("widths=8,limit=3", {"widths": (8,), "limit": 3}),
        ("widths=local,global", {"widths": ("local", "global")}),
        ("activation=1", {"activation": "1"}),
    ],
)
def test_each_value_gets_its_fields_type(text, fields):
    assert repr(fields_from(text, Tunable, [])) == repr(fields)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("heads", "Write it as"),
        ("head=4", "can set heads, scale"),
        ("heads=2.5", "a whole number"),
        ("heads=true", "a whole number"),
        ("heads=none", "a whole number"),
        ("scale=1e999", "a number"),
        ("scale=abs(1)", "a number"),
        ("tied=2", "true or false"),
        ("hidden_size=8", "Give --hidden_size=8"),
    ],
)
def test_a_mistake_gets_its_remedy(text, message):
    with pytest.raises(WalderError, match=message):
        fields_from(text, Tunable, ["task", "hidden_size", "num_layers", "dropout_rate", "dtype"])


def test_a_run_keeps_its_fields_and_fine_tuning_changes_those_that_keep_the_shapes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(wj.MODELS, "mine", Tunable)
    monkeypatch.setattr(wj, "check_leaks", lambda model: None)
    write_corpus(tmp_path / "midi")

    def train(*flags):
        launch("train", "--model=mine", "--data=midi", "--batch_size=2", "--unroll=4", "--max_steps=1", *flags)

    train("--workdir=run", "--model_config=heads=3,widths=1,2")
    train("--workdir=run", "--model_config=widths=1,2", "--max_steps=2")
    assert wj.load_model("run/checkpoints/2").model == Tunable(heads=3, widths=(1, 2))
    with pytest.raises(SystemExit):
        train("--workdir=run", "--model_config=heads=2")
    assert "`heads=3` (not 2)" in capsys.readouterr().err

    with pytest.raises(SystemExit):
        train("--workdir=tuned", "--init_from=run", "--model_config=heads=2")
    assert "do not fit" in capsys.readouterr().err
    train("--workdir=tuned", "--init_from=run", "--model_config=scale=0.5")
    assert wj.load_model("tuned").model == Tunable(heads=3, widths=(1, 2), scale=0.5)
