import hashlib
import http.server
import io
import json
import shutil
import socket
import ssl
import subprocess
import threading
import zipfile
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from midi_bytes import midi_file, tune

from data_pipeline.datasets import benchmarks, downloads, jsb16
from data_pipeline.datasets.loading import load_dataset
from data_pipeline.errors import DataError

FILES = {f"{split} 1.mid": midi_file(tune(60, 61 + i)) for i, split in enumerate(("train", "valid", "test"))}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a three-file MuseData on loopback. Each of `faults` spoils one answer.

    After `quota` answers it refuses all requests until the client has waited. Waiting takes no time.
    """
    state = SimpleNamespace(files=dict(FILES), faults=[], paths=[], waits=[], connections=0, refused=0, served=0)
    state.quota, state.refusal, state.refusal_status = 10**6, {"Retry-After": "10"}, 429
    lock = threading.Lock()

    def sleep(seconds):
        state.waits.append(seconds)
        if seconds >= 10:
            state.served = 0

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def setup(self):
            super().setup()
            with lock:
                state.connections += 1

        def do_GET(self):
            with lock:
                state.paths.append(unquote(self.path))
                fault = state.faults.pop(0) if state.faults else None
                refused = state.served >= state.quota
                state.refused += refused
                state.served += not refused
            body = b"Slow down" if refused else state.files.get(unquote(self.path).rpartition("/")[2], b"")
            self.send_response(state.refusal_status if refused else 503 if fault == "busy" else 200 if body else 404)
            for name, value in {"Content-Length": str(len(body)), **(state.refusal if refused else {})}.items():
                self.send_header(name, value)
            self.end_headers()
            self.close_connection = fault == "cut"
            self.wfile.write({"cut": body[:9], "wrong": body[::-1]}.get(fault, body))

        def log_message(self, *arguments):
            pass

    rows = [f"musedata\t{name.split()[0]}\t{name}\t{hashlib.sha256(data).hexdigest()}" for name, data in FILES.items()]
    (tmp_path / "splits.tsv").write_text("\n".join(["dataset\tsplit\tfile\tsha256", *rows]), "utf-8")
    monkeypatch.setattr("data_pipeline.datasets.tables.resources", SimpleNamespace(files=lambda package: tmp_path))
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=sleep, time=lambda: 784111777))
    monkeypatch.setenv("WALDER_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        state.url = f"http://127.0.0.1:{httpd.server_port}"
        for module, name in ((benchmarks, "MIDI_URL"), (benchmarks, "ROLLS_URL"), (jsb16, "JSB16_URL")):
            monkeypatch.setattr(module, name, state.url)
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


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"), [("wrong", "checksum", 3), ("cut", "connection broke", 3), ("busy", "503", 6)]
)
def test_a_failure_leaves_no_file(server, tmp_path, fault, cause, attempts):
    server.faults += [fault] * attempts
    with pytest.raises(DataError, match=cause):
        load_dataset("musedata")
    assert len(server.paths) == attempts
    assert not [path for path in (tmp_path / "data").rglob("*") if path.is_file()]


def test_offline_it_says_which_file_goes_where(server, tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(benchmarks, "ROLLS_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataError) as error:
            load_dataset("jsb", "roll")
    assert "refused" in str(error.value)
    assert f"{benchmarks.ROLLS_URL}/JSB_Chorales.mat" in str(error.value)
    assert str(tmp_path / "data/rolls/JSB_Chorales.mat") in str(error.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_certificate_that_is_not_trusted_is_named(server, tmp_path, monkeypatch):
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=proxy -keyout key -out certificate"
    subprocess.run(["openssl", *new.split()], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate", tmp_path / "key")
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as httpd:
        httpd.socket = context.wrap_socket(httpd.socket, server_side=True)
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(benchmarks, "ROLLS_URL", f"https://127.0.0.1:{httpd.server_port}")
        with pytest.raises(DataError, match=r"self.signed certificate.*REQUESTS_CA_BUNDLE"):
            load_dataset("jsb", "roll")
        httpd.shutdown()


def test_a_proxy_that_fails_is_named_without_its_password(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.delenv("NO_PROXY", raising=False)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://me:secret@127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataError, match=r"proxy could not be used \(.*refused") as error:
            load_dataset("jsb", "roll")
    assert "secret" not in str(error.value)


def test_a_changed_file_is_refused_and_left_alone(server, tmp_path):
    load_dataset("musedata")
    path = tmp_path / "data/midi/musedata/test/test 1.mid"
    path.write_bytes(b"mine")
    with pytest.raises(DataError, match="checksum differs"):
        load_dataset("musedata")
    assert path.read_bytes() == b"mine"


def test_a_folder_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "data").write_bytes(b"")
    with pytest.raises(DataError, match="cannot be written"):
        load_dataset("musedata")


def test_jsb16_is_downloaded(server, monkeypatch):
    grids = json.dumps({split: [[[72, 67, 64, 48]]] for split in ("train", "valid", "test")}).encode()
    server.files["Jsb16thSeparated.json"] = grids
    monkeypatch.setattr(jsb16, "JSB16_SHA256", hashlib.sha256(grids).hexdigest())
    assert load_dataset("jsb16").splits["test"][0].track.tolist() == [3, 2, 1, 0]


@pytest.fixture
def many(server, tmp_path):
    """Sixty small files on the server, as downloads."""
    server.files = {f"{number}.mid": b"music %d" % number for number in range(60)}
    return [
        downloads.Download(f"{server.url}/{name}", tmp_path / "many" / name, hashlib.sha256(data).hexdigest())
        for name, data in server.files.items()
    ]


@pytest.mark.parametrize("status", [403, 429, 503])
@pytest.mark.parametrize("wait", ["10", "Sun, 06 Nov 1994 08:49:47 GMT"])
def test_a_limited_rate_is_sat_out_on_one_connection(server, many, status, wait):
    server.quota, server.refusal, server.refusal_status = 20, {"Retry-After": wait}, status
    said = []
    benchmarks.ensure_present("nottingham", many, said.append)
    assert all(map(downloads.is_intact, many))
    assert server.waits == [10, 10]
    assert sum("Waiting 10 second" in message for message in said) == 2
    assert (server.refused, server.connections) == (2, 1)
    assert len(server.paths) == len(many) + server.refused


@pytest.mark.parametrize(
    ("refusal", "waits", "cause"),
    [
        ({"Retry-After": "3600"}, [], "a wait of 60 minutes"),
        ({"Retry-After": "0"}, [1, 2, 4, 8], "Too Many Requests"),
        ({}, [60] * 5, "Too Many Requests"),
    ],
)
def test_waiting_has_an_end(server, many, refusal, waits, cause):
    server.quota, server.refusal = 0, refusal
    with pytest.raises(DataError, match=cause):
        downloads.download_all(many)
    assert server.waits == waits
    assert server.refused == (6 if waits else 1)


@pytest.fixture
def archived(server, many, monkeypatch):
    """Adds an archive that lacks file 7 and has a wrong file 8."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in (server.files | {"8.mid": b"changed", "../README": b"other"}).items():
            if name != "7.mid":
                archive.writestr(f"repository/datasets/{name}", data)
    server.files["all.zip"] = packed.getvalue()
    monkeypatch.setattr(benchmarks, "ARCHIVE_URLS", {server.url: f"{server.url}/all.zip"})


def test_many_files_come_as_one_archive_and_a_few_singly(server, many, archived):
    benchmarks.ensure_present("nottingham", many)
    assert server.paths == ["/all.zip", "/7.mid", "/8.mid"]
    assert all(map(downloads.is_intact, many))
    assert len(list(many[0].path.parent.iterdir())) == len(many)
    many[0].path.unlink()
    benchmarks.ensure_present("nottingham", many)
    assert server.paths[3:] == ["/0.mid"]


def test_the_archives_files_are_kept_when_another_cannot_be_had(server, many, archived):
    del server.files["7.mid"]
    with pytest.raises(DataError, match="404"):
        benchmarks.ensure_present("nottingham", many)
    assert [download.path.name for download in many if not download.path.exists()] == ["7.mid", "8.mid"]


@pytest.mark.parametrize("faults", [["busy"] * 6, ["cut"], ["wrong"]])
def test_single_files_stand_in_for_a_failed_archive(server, many, archived, faults):
    server.faults += faults
    said = []
    benchmarks.ensure_present("nottingham", many, said.append)
    assert "one by one" in said[1]
    assert all(map(downloads.is_intact, many))


def test_only_the_published_address_has_the_published_archive(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(benchmarks, "download_all", lambda *_, archive_url, **__: asked.append(archive_url))
    for address in (benchmarks.MIDI_URL, "http://127.0.0.1:1"):
        monkeypatch.setattr(benchmarks, "MIDI_URL", address)
        benchmarks.ensure_present("jsb", list(benchmarks.benchmark_files("jsb", "notes", tmp_path).values()))
    assert asked == ["https://github.com/stwykd/rnn-rbm/archive/9da1c95fc95f76a257414d05b088ae726d680c17.zip", ""]
