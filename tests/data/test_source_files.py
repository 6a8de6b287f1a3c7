import hashlib
import pickle
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from bayes_epi.data import DataUnavailable, Sources
from bayes_epi.errors import InputError

GOOD, BAD = (hashlib.sha256(content).hexdigest() for content in (b"good", b"bad"))


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A loopback server with one good and one altered file, and a manifest that points to it."""
    for name in ("BAYES_EPI_DATA", "BAYES_EPI_OFFLINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("BAYES_EPI_CACHE", str(tmp_path / "cache"))
    (tmp_path / "good").write_bytes(b"good")
    (tmp_path / "bad").write_bytes(b"bad")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    rows = [f"{name},{url}/{name},{GOOD},free" for name in ("good", "bad", "absent")]
    (tmp_path / "manifest.csv").write_text("\n".join(["name,url,sha256,terms", *rows]))
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def sources(served, tmp_path):
    return partial(Sources, manifest=tmp_path / "manifest.csv")


def test_a_download_is_cached(sources, tmp_path, monkeypatch):
    assert sources().path("good").read_bytes() == b"good"
    monkeypatch.setenv("BAYES_EPI_OFFLINE", "1")
    cached = pickle.loads(pickle.dumps(sources())).path("good")
    assert cached == tmp_path / "cache" / "data" / "good"
    assert sources().table()["location"].tolist() == [str(cached), "missing", "missing"]


def test_the_local_folder_comes_first(sources, tmp_path):
    sources().path("good")
    assert sources(tmp_path).path("good") == tmp_path / "good"


@pytest.mark.parametrize("local", [True, False])
def test_a_wrong_hash_is_refused(sources, tmp_path, local):
    with pytest.raises(InputError, match=f"bad has SHA-256 {BAD}, not {GOOD}"):
        sources(tmp_path if local else None).path("bad")
    assert not list(tmp_path.glob("cache/data/*"))


def test_one_absent_file_does_not_stop_the_rest(sources):
    found = sources()
    with pytest.raises(DataUnavailable, match=r"HTTP 404.*--data-dir"):
        found.path("absent")
    assert found.path("good").is_file()


def test_one_failed_connection_ends_the_attempts(sources, served, monkeypatch):
    attempts = []
    monkeypatch.setattr(served, "verify_request", lambda *request: attempts.append(request))
    found = sources()
    for name in ("good", "bad"):
        with pytest.raises(DataUnavailable, match="Save http"):
            found.path(name)
    assert len(attempts) == 1


def test_offline(sources, monkeypatch):
    monkeypatch.setenv("BAYES_EPI_OFFLINE", "1")
    with pytest.raises(DataUnavailable, match="BAYES_EPI_OFFLINE"):
        sources().path("good")


def test_bad_arguments(sources, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        sources(tmp_path / "nowhere")
    with pytest.raises(InputError, match="Did you mean 'good'"):
        sources().path("goood")
