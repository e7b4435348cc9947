from data_pipeline.render.sample_files import numbered_stems


def test_stems_are_safe_and_never_collide():
    names = ["reels/a.mid", "jigs/A.MID", "set.csv#3", "op. 2 <no?>.mid", "._x.mid", "é" * 200 + ".mid"]
    assert numbered_stems(names) == ["a-000", "A-001", "set#3-000", "op. 2 _no__-000", "_x-000", "é" * 60 + "-000"]


def test_numbers_go_on_after_earlier_takes_and_skip_what_is_in_the_way():
    stems = numbered_stems(["a.mid", "a.mid", "b.mid"], after=["A-002", "a-000", "notes"], avoiding=["a-004", "B-000"])
    assert stems == ["a-003", "a-005", "b-001"]
