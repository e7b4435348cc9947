"""The tables of experiments, against sums done by hand."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import launch

from data_pipeline.datasets.held_out import Scoring
from data_pipeline.results.comparison import experiment_tables, score_table, standard_error
from data_pipeline.results.published import DATASETS
from walder_jax.scoring import Score

ROOT = Path(__file__).parents[2]
RECORDED = ROOT / "benchmarks" / "reproduction"


def run(variant, totals, width=8, data=("jsb",)):
    """A roll run whose test pieces have ten frames each, and these totals on each dataset."""
    record = json.loads((RECORDED / "results" / "paper800-roll-plain-jsb.json").read_text("utf-8"))["result"]
    scores = {name: Score([np.full(10, total / 10) for total in values]) for name, values in totals.items()}
    test = {name: score.summary() | {"residuals": score.residuals.tolist()} for name, score in scores.items()}
    return record | {"variant": variant, "data": data, "model": record["model"] | {"hidden_size": width}, "test": test}


def row(tables, heading, label):
    lines = tables.partition(heading)[2].partition("##")[0].splitlines()
    (line,) = (line for line in lines if line.startswith(f"| {label} "))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_the_error_of_equal_pieces_is_the_textbook_one():
    means = np.array([1.0, 2.0, 6.0, 3.0])
    assert standard_error(10 * (means - means.mean()), 40) == pytest.approx(means.std(ddof=1) / 2)
    assert standard_error([0.0], 10) is None


def test_the_papers_columns_appear_only_where_it_has_a_figure():
    result = Scoring("piano_midi", "test", (), True).summary() | {"pedal": "hold"} | Score([np.full(4, -2.0)]).summary()
    assert "-2.14" in score_table("notes", [result | {"data": "mine"}, result])
    assert "-1.32" in score_table("notes", [result | {"data": "jsb", "pedal": "restrike"}])
    for other in ({"data": "mine"}, {"split": "valid"}, {"pedal": "restrike"}, {"left_out": 1}, {"held_out": False}):
        assert score_table("notes", [result | other]).splitlines()[0].endswith("| nats a note |")


@pytest.mark.parametrize(("pedal", "shown"), [({"pedal": "hold"}, True), ({"pedal": "restrike"}, False), ({}, False)])
def test_a_run_under_another_pedal_rule_loses_its_piano_cell_alone(pedal, shown):
    record = run("pooled", {"piano_midi": [-10, -10], "jsb": [-20, -20]}, data=DATASETS) | {"task": "notes"} | pedal
    tables = experiment_tables([record])
    piano, _, _, jsb = row(tables, "## `notes`:", "pooled: paper model, width 8")
    assert (piano.startswith("-1.000"), "is left out" not in tables, jsb[:6]) == (shown, shown, "-2.000")


def test_a_gain_pairs_pieces_and_compares_only_like_networks():
    plain, augmented = run("plain", {"jsb": [-100, -50, -30]}), run("augmented", {"jsb": [-90, -38, -22]})
    tables = experiment_tables([plain, augmented, run("pooled", {"jsb": [-1, -2, -3]}, width=16)])
    # The pieces gain 1.0, 1.2 and 0.8 a frame, though each score alone is uncertain by 2.
    assert row(tables, "augmented over plain", "`roll`: paper model, width 8") == [*["not run"] * 3, "+1.000 ± 0.115"]
    assert row(tables, "augmented over plain", "`roll`: published") == ["+1.24", "+0.40", "+0.70", "+0.67"]
    assert "width" not in tables.partition("pooled over augmented")[2].partition("##")[0]


def test_a_record_without_residuals_gives_a_gain_without_an_error():
    plain, augmented = run("plain", {"jsb": [-20, -40]}), run("augmented", {"jsb": [-10, -30]})
    del plain["test"]["jsb"]["residuals"]
    assert row(experiment_tables([plain, augmented]), "over plain", "`roll`: paper model, width 8")[3] == "+1.000"


def test_scores_on_other_data_go_to_the_transfer_table_alone():
    tables = experiment_tables([run("augmented", {"jsb": [-10, -10], "musedata": [-70, -70]})])
    own, other = "-1.000 ± 0.000 (57 min)", "-7.000 ± 0.000 (57 min)"
    assert row(tables, "## `roll`:", "augmented: paper model, width 8") == ["not run", "not run", "not run", own]
    assert row(tables, "tested on each", "jsb: paper model, width 8") == ["not run", "not run", other, own]


def seeded(seed, variant, totals, **recipe):
    record = run(variant, {"jsb": totals})
    return record | {"name": f"seed{seed}", "recipe": record["recipe"] | {"seed": seed} | recipe, "minutes": seed}


def test_seeds_give_their_mean_and_deviation_and_the_error_of_their_mean_pieces():
    plain = [seeded(0, "plain", [-10, -10]), seeded(1, "plain", [-10, -70]), seeded(5, "plain", [-70, -70])]
    augmented = [seeded(0, "augmented", [0, 0]), seeded(1, "augmented", [-40, -40]), seeded(2, "augmented", [-80, -80])]
    tables = experiment_tables([*plain, *augmented])
    # The runs score -1, -4 and -7, and the two pieces -3 and -5.
    assert (
        row(tables, "## `roll`:", "plain: paper model, width 8")[3] == "-4.000 ± 1.000 (sd 3.000 over 3 seeds, 2 min)"
    )
    assert row(tables, "over plain", "`roll`: paper model, width 8")[3] == "+0.000 ± 1.000 (sd 5.000)"


@pytest.mark.parametrize("other", [seeded(1, "plain", [-70, -70], learning_rate=1), seeded(1, "plain", [-70] * 3)])
def test_a_seed_with_other_settings_or_test_pieces_is_named_and_not_averaged(other):
    tables = experiment_tables([other, seeded(0, "plain", [-10, -10])])
    assert row(tables, "## `roll`:", "plain: paper model, width 8")[3] == "-1.000 ± 0.000 (0 min)"
    assert "lowest seed: seed1." in tables


def test_the_manual_shows_the_recorded_scores_and_no_others(capsys):
    def compared_rows(text):
        rows = (" ".join(line.replace("\N{MINUS SIGN}", "-").split()) for line in text.splitlines())
        return sorted(line for line in rows if re.match(r"\| \S+: (published|paper model)", line))

    launch("reproduce", f"--output={RECORDED}", "--tasks=")
    assert (
        compared_rows((ROOT / "docs" / "results.md").read_text("utf-8")) == compared_rows(capsys.readouterr().out) != []
    )
