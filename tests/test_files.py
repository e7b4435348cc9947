import pytest

from data_pipeline.errors import WalderError
from data_pipeline.files import decode_text, refuse_overwriting, write_atomically


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_in_any_encoding(encoding):
    assert decode_text("--data=Études €".encode(encoding)) == "--data=Études €"


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    write_atomically(tmp_path / "a" / "b", b"kept")
    for path in (tmp_path / "a", tmp_path / "a" / "b" / "c"):
        with pytest.raises(WalderError, match="Cannot write"):
            write_atomically(path, b"lost")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "b"]
    assert (tmp_path / "a" / "b").read_bytes() == b"kept"


def test_an_input_is_known_under_any_name(tmp_path):
    source = tmp_path / "a.mid"
    source.touch()
    (tmp_path / "link").symlink_to(tmp_path)
    refuse_overwriting([source, tmp_path / "gone"], [tmp_path / "b.mid", tmp_path / "link"])
    for output in (source, tmp_path / "link" / "a.mid", tmp_path / "new" / ".." / "a.mid"):
        with pytest.raises(WalderError, match="would replace the input"):
            refuse_overwriting([source], [output])
