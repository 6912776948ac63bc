"""The examples' downloads enter the cache only once they are checked."""

import hashlib
from pathlib import Path

import public_data
import pytest


def test_a_bad_download_is_not_kept(tmp_path, monkeypatch):
    good = b"a\n1\n"
    replies = [b"<html>Sign in</html>", good]
    entry = "somewhere", hashlib.sha256(good).hexdigest()
    monkeypatch.setitem(public_data.FILES, "table.csv", entry)
    monkeypatch.setattr(
        public_data,
        "fetch_file",
        lambda url, folder, name: Path(folder, name).write_bytes(replies.pop(0)),
    )
    with pytest.raises(OSError, match="SHA-256.*not kept"):
        public_data.read("table.csv", tmp_path)
    assert not list(tmp_path.iterdir())
    for _ in range(2):  # the second time from the cache
        assert public_data.read("table.csv", tmp_path).a.tolist() == [1]
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]
