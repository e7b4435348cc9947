import functools
import os
import runpy
import sys

import jax
import numpy as np
import pytest
from helpers import jax_cache, random_piece, tiny_model

from walder_jax import PaperModel, Rule, programs, scoring, usual_rules
from walder_jax.devices import lane_mesh

MODEL, PARAMS = tiny_model("paper", "notes")
PIECES = [random_piece(0)]


@pytest.fixture
def folder(tmp_path):
    with jax_cache(None):
        programs.keep_programs(tmp_path)
        yield tmp_path
    programs.keep_programs(None)
    scoring._compiled_window.cache_clear()


def score_in_a_new_run(model=MODEL, pieces=PIECES):
    """The score, and whether the model had to be traced for it."""
    scoring._compiled_window.cache_clear()
    traced = []
    with pytest.MonkeyPatch.context() as patch:
        predict = type(model).predict
        patch.setattr(type(model), "predict", lambda *arguments: traced.append(1) or predict(*arguments))
        return scoring.score(model, PARAMS, pieces).mean, bool(traced)


def test_a_kept_program_gives_the_same_score_without_tracing(folder):
    first, traced = score_in_a_new_run()
    assert traced
    assert score_in_a_new_run() == (first, False)
    assert not score_in_a_new_run(pieces=[random_piece(1, 50)])[1]
    assert score_in_a_new_run(MODEL.clone(dtype="bfloat16"))[1]
    assert score_in_a_new_run(pieces=PIECES * 4)[1]


def test_a_damaged_program_and_other_settings_are_misses(folder):
    first, _ = score_in_a_new_run()
    for path in list(folder.iterdir()):
        path.write_bytes(path.read_bytes()[:-1] + b"!")
        assert [score_in_a_new_run() for _ in range(2)] == [(first, True), (first, False)]
    with jax.default_matmul_precision("highest"):
        programs.keep_programs(folder)
        assert score_in_a_new_run()[1]


def test_nothing_is_loaded_from_a_folder_once_others_can_write_to_it(folder):
    assert [run_small(1), run_small(1)] == [(11, True), (11, False)]
    folder.chmod(0o777)
    assert run_small(1) == (11, True)


def run_small(number, unused_first=False):
    """The result of a small program in a new run, and whether it had to be traced."""
    traced = []

    def add(x, y):
        traced.append(1)
        return (y if unused_first else x) + number

    return programs.cached(jax.jit(add), lane_mesh(1), number)(np.float32(10), np.float32(20)), bool(traced)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists the processor's instructions")
def test_another_host_with_the_same_processor_has_a_hit(folder, monkeypatch):
    run_small(1)
    monkeypatch.setattr("platform.node", lambda: "another-container")
    programs.keep_programs(folder)
    assert run_small(1) == (11, False)
    monkeypatch.setattr(programs, "_PROCESSOR_FACTS", ("model name", "CPU part"))
    programs.keep_programs(folder)
    assert run_small(1) == (11, True)


@pytest.fixture
def jax_cache_hits(folder, tmp_path_factory):
    """Gives JAX an empty cache that takes every program, and lists its hits."""
    hits = []

    def on_event(event, **_):
        hits.extend([event] if event.endswith("/cache_hits") else [])

    jax.monitoring.register_event_listener(on_event)
    with jax_cache(tmp_path_factory.mktemp("compiled")):
        yield hits
    jax.monitoring.unregister_event_listener(on_event)


def test_a_miss_goes_to_jaxs_cache_and_saves_no_program_without_its_code(folder, jax_cache_hits):
    programs.keep_programs(None)
    run_small(2)
    programs.keep_programs(folder)
    assert (run_small(2), len(jax_cache_hits), list(folder.iterdir())) == ((12, True), 1, [])


def test_after_a_change_of_the_source_a_program_is_traced_once_and_not_compiled(folder, jax_cache_hits, monkeypatch):
    run_small(3)
    for hits, (unused_first, result) in enumerate([(False, 13), (True, 23)], 1):
        monkeypatch.setattr(programs, "_source_digest", lambda hits=hits: f"edit {hits}")
        programs.keep_programs(folder)
        assert (run_small(3, unused_first), len(jax_cache_hits)) == ((result, True), hits)
        # The second edit has the same machine code, but for another argument, so the saved program is not its own.
        assert run_small(3, unused_first) == (result, unused_first)


def test_without_jaxs_experimental_modules_programs_still_run(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax.experimental.serialize_executable", None)
    monkeypatch.delattr(jax.experimental, "serialize_executable", raising=False)
    fresh = runpy.run_path(programs.__file__)
    fresh["keep_programs"](folder)
    assert fresh["cached"](jax.jit(lambda x: x + 1), lane_mesh(), "name")(1.0) == 2


def test_code_that_is_not_ours_is_never_kept(folder):
    class Mine(PaperModel):
        pass

    def double(*made_of):
        return programs.cached(jax.jit(lambda x: 2 * x), lane_mesh(), *made_of)(np.float32(2))

    for foreign in (Mine(), (Rule(lambda moment: 0, 1.0),), functools.partial(scoring.score, MODEL)):
        assert double(foreign) == 4
        assert not list(folder.iterdir())
    assert [double(usual_rules()), double(usual_rules()[1:])] == [4, 4]
    assert len([path for path in folder.iterdir() if not path.suffix]) == 2


def test_the_programs_that_went_unused_for_longest_are_dropped(folder, monkeypatch):
    run_small(4), run_small(5)
    monkeypatch.setattr(programs, "_MOST_BYTES", 1.2 * sum(path.stat().st_size for path in folder.iterdir()))
    for path in folder.iterdir():
        os.utime(path, (1, 1))
    run_small(4), run_small(6)
    assert [run_small(number)[1] for number in (6, 4, 5)] == [False, False, True]
