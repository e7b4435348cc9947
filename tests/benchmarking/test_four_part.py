import pytest

from benchmarks.four_part import four_part_counts
from data_pipeline import load_dataset


def test_bachs_counts_are_the_known_ones(data_dir):
    counts = four_part_counts(load_dataset("jsb16", "parts", data_dir=data_dir).splits["test"])
    assert [counts[name] for name in ("parallels", "clashes", "outside")] == pytest.approx([0.4, 4.7, 0], abs=0.1)
    assert [counts[name] for name in ("own onsets", "bass moves", "closes")] == pytest.approx([40, 75, 99], abs=1)
