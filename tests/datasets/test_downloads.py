import hashlib
import http.server
import socket
import threading
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from midi_bytes import midi_file, tune

from data_pipeline.datasets import benchmarks, downloads
from data_pipeline.datasets.loading import load_dataset
from data_pipeline.errors import DataError

FILES = {f"{split} 1.mid": midi_file(tune(60, 61 + i)) for i, split in enumerate(("train", "valid", "test"))}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a three-file MuseData on loopback. Each of `faults` spoils one answer."""
    state = SimpleNamespace(faults=[], paths=[])

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.paths.append(unquote(self.path))
            body = FILES[unquote(self.path).rpartition("/")[2]]
            fault = state.faults.pop(0) if state.faults else None
            self.send_response(503 if fault == "busy" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write({"cut": body[:9], "wrong": body[::-1]}.get(fault, body))

        def log_message(self, *arguments):
            pass

    rows = [f"musedata\t{name.split()[0]}\t{name}\t{hashlib.sha256(data).hexdigest()}" for name, data in FILES.items()]
    (tmp_path / "splits.tsv").write_text("\n".join(rows), "utf-8")
    monkeypatch.setattr(benchmarks, "resources", SimpleNamespace(files=lambda package: tmp_path))
    monkeypatch.setattr(downloads, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setenv("WALDER_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        for name in ("MIDI_URL", "ROLLS_URL"):
            monkeypatch.setattr(benchmarks, name, f"http://127.0.0.1:{httpd.server_port}")
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield state
        httpd.shutdown()


def test_downloads_once_with_retries_progress_and_terms(server, tmp_path, capsys):
    server.faults += ["busy", "cut"]
    said = []
    dataset = load_dataset("musedata", notify=said.append)
    assert [pieces[0].pitch[1] for pieces in dataset.splits.values()] == [61, 62, 63]
    assert "CCARH" in said[0]
    assert "Downloading" in capsys.readouterr().err
    assert (tmp_path / "data/midi/musedata/test/test 1.mid").read_bytes() == FILES["test 1.mid"]
    load_dataset("musedata")
    assert len(server.paths) == 5


def test_only_what_is_needed_is_fetched_and_in_silence(server, capsys):
    load_dataset("musedata", splits=["valid"])
    assert server.paths == ["/MuseData/valid 1.mid"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("fault", "cause"), [("wrong", "checksum"), ("cut", "connection broke"), ("busy", "503")])
def test_a_failure_leaves_no_file(server, tmp_path, fault, cause):
    server.faults += [fault] * downloads.ATTEMPTS
    with pytest.raises(DataError, match=cause):
        load_dataset("musedata")
    assert not [path for path in (tmp_path / "data").rglob("*") if path.is_file()]


def test_offline_it_says_which_file_goes_where(server, tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(benchmarks, "ROLLS_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataError) as error:
            load_dataset("jsb", "roll")
    assert f"{benchmarks.ROLLS_URL}/JSB_Chorales.mat" in str(error.value)
    assert str(tmp_path / "data/rolls/JSB_Chorales.mat") in str(error.value)


def test_a_changed_file_is_refused_and_left_alone(server, tmp_path):
    load_dataset("musedata")
    path = tmp_path / "data/midi/musedata/test/test 1.mid"
    path.write_bytes(b"mine")
    with pytest.raises(DataError, match="checksum differs"):
        load_dataset("musedata")
    assert path.read_bytes() == b"mine"
