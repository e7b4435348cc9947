import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import CASES, random_piece, tiny_model
from own_models import Tiny

from data_pipeline.encoding.parts.columns import note_columns
from data_pipeline.encoding.parts.notes import part_notes
from data_pipeline.encoding.parts.outline import blank_outline, outline_table, read_outline
from data_pipeline.encoding.parts.setting import barlines_of, plain_setting
from data_pipeline.encoding.tasks import PartEncoding, PitchEncoding
from walder_jax import MODELS, ContractError, Model, Recipe, check_leaks, check_model, load_model, train


class Faulty(Model):
    """A running sum of the pitch rows, written from the two bare signatures, with one fault or none."""

    fault: str = ""
    widths: tuple[int, ...] = (4,)

    @nn.compact
    def __call__(self, state, columns, train):
        rows, outputs = columns.sounding.astype(jnp.float32), []
        for row, first in zip(rows, columns.first, strict=True):
            state = row + (state if self.fault == "no reset" else jnp.where(first[:, None], 0, state))
            outputs.append(state)
        x = jnp.stack(outputs)
        x += {
            "target": nn.one_hot(columns.target, 128),
            "future": jnp.roll(rows, -1, 0),
            "lanes": rows.mean(1, keepdims=True),
            "window": jnp.pad(rows, [(1, 0), (0, 0), (0, 0)])[:-1],
            "infinite": jnp.inf,
        }.get(self.fault, 0)
        if self.fault == "two columns":
            x += rows[:2].reshape(2, *rows.shape[1:]).sum() if not self.is_initializing() else 0
        logits = nn.Dense(100 if self.fault == "symbols" else 128, kernel_init=nn.initializers.zeros)(x)
        return logits if self.fault == "no state" else ((state,) if self.fault == "new state" else state, logits)

    def initial_state(self, lanes):
        return jnp.zeros((1 if self.fault == "no lanes" else lanes, 128))


class Stateless(Model):
    widths: tuple[int, ...] = (4, 4)

    @nn.compact
    def __call__(self, state, columns, train):
        return state, nn.Dense(128)(columns.timing)

    def initial_state(self, lanes):
        return ()


@pytest.mark.parametrize(("name", "task"), CASES)
def test_our_models_keep_the_contract(name, task):
    model, params = tiny_model(name, task)
    assert (check_leaks(model, params) if name == "paper" else check_model(model)) is None


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (Faulty, "an instance"),
        (Model(), "initial_state"),
        (Faulty(widths=[4]), "hashed"),
        (Faulty(fault="no lanes"), "first axis"),
        (Faulty(fault="symbols"), r"\[column, lane, symbol\]"),
        (Faulty(fault="no state"), r"must return \(state, logits\)"),
        (Faulty(fault="new state"), "must be alike"),
        (Faulty(fault="two columns"), "on one column"),
    ],
)
def test_a_broken_contract_is_refused_before_anything_is_written(model, cause, tmp_path):
    with pytest.raises(ContractError, match=cause):
        train(model, Recipe(), [random_piece(0)], [random_piece(1)], tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("target", "its targets"),
        ("future", "later columns"),
        ("lanes", "other lanes"),
        ("no reset", "the piece before"),
        ("window", "must be in its state"),
        ("infinite", "sum to one"),
    ],
)
def test_each_kind_of_leak_is_found(fault, cause):
    with pytest.raises(ContractError, match=cause):
        check_leaks(Faulty(fault=fault))


def with_the_end(setting, notes):
    return setting._replace(end=(notes.start + notes.length).max())


def with_outline_of(field):
    def with_hint(setting, notes):
        barlines = barlines_of(setting.metre, notes.start.max() + 1)
        outline = blank_outline(barlines)._replace(**{field: getattr(read_outline(notes, barlines), field)})
        return setting._replace(outline=outline_table(outline, barlines[-1] + setting.metre.bar[-1]))

    return with_hint


OUTLINE_FIELDS = ("lag", "phrase", "likeness", "holds_figure", "onsets", "chord_size", "register")


@pytest.mark.parametrize("hint", ["end", *OUTLINE_FIELDS])
def test_a_hint_that_reaches_the_scored_columns_is_found(hint, monkeypatch):
    with_hint = with_the_end if hint == "end" else with_outline_of(hint)

    def encode(self, piece):
        notes = part_notes(piece)
        return note_columns(notes, with_hint(plain_setting(piece), notes))

    monkeypatch.setattr(PartEncoding, "encode", encode)
    with pytest.raises(ContractError, match="depend on later notes"):
        check_leaks(Tiny(outlines=True))


@pytest.mark.parametrize(("field", "answer"), [("previous_pitch", "target"), ("previous_length", "length")])
def test_columns_that_are_one_note_ahead_are_found(field, answer, monkeypatch):
    honest = PartEncoding.encode

    def encode(self, piece):
        columns = honest(self, piece)
        return columns._replace(**{field: np.maximum(getattr(columns, answer), 0)})

    monkeypatch.setattr(PartEncoding, "encode", encode)
    with pytest.raises(ContractError, match="the note that they predict"):
        check_leaks(Tiny(outlines=True))


class Counting(Stateless):
    """Its state tells it how many chords there are."""

    @nn.compact
    def __call__(self, state, columns, train):
        return state, nn.Dense(128)(columns.timing * state[None])

    def initial_state(self, lanes, most_chords=None):
        return jnp.full((lanes, 1), most_chords or 0, jnp.float32)


def test_a_state_that_knows_the_length_of_the_piece_is_found():
    with pytest.raises(ContractError, match="gives away the piece's end"):
        check_leaks(Counting())


@pytest.mark.parametrize("task", ["notes", "roll"])
def test_columns_that_show_the_last_pitch_are_found(task, monkeypatch):
    honest = PitchEncoding.encode

    def encode(self, music):
        columns = honest(self, music)
        return columns._replace(sounding=columns.sounding | np.packbits(np.arange(128) == music.pitch[-1]))

    monkeypatch.setattr(PitchEncoding, "encode", encode)
    with pytest.raises(ContractError, match="depend on later notes"):
        check_leaks(Tiny(task))


def test_a_model_from_the_bare_signatures_trains_resumes_and_loads(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "mine", Stateless)
    for steps in (1, 2):
        outcome = train(Stateless(), Recipe(2, 4, max_steps=steps), [random_piece(0)], [random_piece(1)], tmp_path)
    assert outcome.progress.step == 2
    assert load_model(tmp_path).model == Stateless()
