"""The simulation designs, and the loader against a server on loopback."""

import hashlib
import math
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import public_data
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import datasets
from sklearn_spqrx.datasets import _wildfires


@pytest.mark.parametrize(
    "make", [datasets.make_lognormal, datasets.make_lomax, datasets.make_bounded_gp]
)
def test_samples_follow_their_true_quantiles(make):
    data, levels = make(20_000, random_state=0), [0.1, 0.5, 0.99]
    below = data.target[:, None] < data.true_quantiles(data.data, levels)
    assert_allclose(below.mean(axis=0), levels, atol=0.008)
    assert_array_equal(make(20_000, random_state=0).target, data.target)


def test_designs_at_one_point_by_the_papers_formulas():
    X, s = np.ones((1, 20)), 1 / (1 + math.exp(4))
    beta = 1 + 2 + math.sin(1) + 0.2 * 1.5**2 - 2
    xi = -1 / (1 + math.exp(-beta))
    for make, expected in [
        (datasets.make_lognormal, math.exp(5 * (1 - s) + s * stats.norm.ppf(0.9))),
        (datasets.make_lomax, 0.1 ** (-1 / (3 + math.exp(beta - 1))) - 1),
        (datasets.make_bounded_gp, (0.1**-xi - 1) / xi),
    ]:
        assert_allclose(make(1).true_quantiles(X, 0.9), [expected])


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a folder on loopback, in place of the real address."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with HTTPServer(("127.0.0.1", 0), handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        address = f"http://127.0.0.1:{http.server_port}/wildfires.rda"
        monkeypatch.setattr(_wildfires, "URL", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        http.file = folder / "wildfires.rda"
        yield http
        http.shutdown()


@pytest.mark.filterwarnings("error")
def test_a_cached_file_gives_the_papers_table_and_writes_nothing(data_home, server):
    before = {
        path: path.stat().st_mtime_ns for path in (data_home, *data_home.iterdir())
    }
    fires = datasets.fetch_wildfires(data_home=data_home)
    expected = pd.read_csv(data_home / "wildfires.csv")
    pd.testing.assert_frame_equal(fires.frame, expected, atol=1e-6, rtol=0)
    assert (fires.data.shape, fires.target.name) == ((11_365, 6), "burnt_area")
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_a_download_is_checked_and_cached(server, tmp_path, monkeypatch):
    home, content = tmp_path / "new" / "home", b"stands in for the R file"
    server.file.write_bytes(content)
    with pytest.raises(OSError, match="SHA-256"):
        datasets.fetch_wildfires(data_home=home)
    assert not home.exists()
    monkeypatch.setattr(_wildfires, "SHA256", hashlib.sha256(content).hexdigest())
    assert _wildfires._download(home / "wildfires.rda") == content
    assert [path.read_bytes() for path in home.iterdir()] == [content]


def test_the_real_file_is_downloaded_once(data_home, server, tmp_path):
    server.file.write_bytes((data_home / "wildfires.rda").read_bytes())
    first = datasets.fetch_wildfires(data_home=tmp_path)
    server.file.unlink()
    assert datasets.fetch_wildfires(data_home=tmp_path).frame.equals(first.frame)


def test_errors_say_where_to_put_the_file(server, tmp_path):
    path = re.escape(str(tmp_path / "wildfires.rda"))
    with pytest.raises(OSError, match=f"download failed.*put it at {path}"):
        datasets.fetch_wildfires(data_home=tmp_path)
    with pytest.raises(OSError, match=f"{path} is missing"):
        datasets.fetch_wildfires(data_home=tmp_path, download_if_missing=False)
    (tmp_path / "wildfires.rda").write_bytes(b"cut short")
    with pytest.raises(OSError, match="SHA-256.*Delete it"):
        datasets.fetch_wildfires(data_home=tmp_path)


def test_a_download_is_retried_after_a_server_error(server, tmp_path, monkeypatch):
    content, replies = b"stands in for the R file", []
    server.file.write_bytes(content)
    serve = SimpleHTTPRequestHandler.do_GET

    def fail_twice(handler):
        replies.append(handler.send_error(503) if len(replies) < 2 else serve(handler))

    monkeypatch.setattr(SimpleHTTPRequestHandler, "do_GET", fail_twice)
    monkeypatch.setattr(_wildfires, "_PAUSES", (0, 0))
    monkeypatch.setattr(_wildfires, "SHA256", hashlib.sha256(content).hexdigest())
    assert _wildfires._download(tmp_path / "wildfires.rda") == content


@pytest.mark.filterwarnings("error")
def test_public_tables_are_checked_and_read(data_home, tmp_path):
    assert public_data.australia(data_home)[0].shape == (22_036, 14)
    assert len(public_data.uci("yacht", 0, data_home)[2]) == 31
    (tmp_path / "CLAIMLEVEL.csv").write_text("cut short")
    with pytest.raises(OSError, match="SHA-256.*Delete"):
        public_data.wisconsin(tmp_path)
