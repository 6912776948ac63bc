"""Downloading, checking and reading the wildfire data."""

import hashlib
import io
import os
import tempfile
import time
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import urlopen

from sklearn.utils import Bunch

URL = (
    "https://raw.githubusercontent.com/reetamm/SPQRX/"
    "44fb35346b703482eb7c533326206ce459c44979/data/wildfires.rda"
)
SHA256 = "e3dda8dae26a3baeeab719a67f5debfb5b15026229c2ef1587d3a81b570e8fe5"
_PAUSES = (0.5, 1.0, 2.0)  # seconds before each further try
_SOURCES = {
    "fire_yr": "fire_yr",
    "pr_curr": "pr",
    "pr_prev": "prev_12mo_precip",
    "rmin": "rmin",
    "tmax": "tmmx",
    "wspd": "vs",
}


def _verify(content: bytes, origin: object, remedy: str) -> bytes:
    found = hashlib.sha256(content).hexdigest()
    if found != SHA256:
        raise OSError(f"{origin} has SHA-256 {found}, not {SHA256}. {remedy}")
    return content


def _download(path: Path) -> bytes:
    remedy = f"Download {URL} by other means and put it at {path}."
    for pause in (*_PAUSES, None):
        try:
            with urlopen(URL, timeout=60) as reply:
                content = reply.read()
            break
        except (OSError, HTTPException) as error:
            # A refusal stands; a dropped line or a busy server may pass.
            refused = isinstance(error, HTTPError) and error.code in (
                400,
                403,
                404,
                410,
            )
            if refused or pause is None:
                raise OSError(f"The download failed ({error}). {remedy}") from error
            time.sleep(pause)
    _verify(content, "The download", remedy)
    path.parent.mkdir(parents=True, exist_ok=True)
    # The rename is atomic, so no reader sees half a file.
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        partial = Path(folder, path.name)
        partial.write_bytes(content)
        partial.replace(path)
    return content


def _read(content: bytes) -> Any:
    try:
        import pandas as pd
        import rdata
    except ImportError as error:
        raise ImportError(
            "fetch_wildfires needs pandas and rdata: pip install 'sklearn_spqrx[data]'."
        ) from error
    parsed = rdata.parser.parse_file(io.BytesIO(content))
    # rdata warns about R classes that it has no constructor for.
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    classes.update(tbl_df=classes["data.frame"], yearmon=lambda values, _: values)
    tables = rdata.conversion.convert(parsed, classes)["wildfires"]
    parts = []
    for split in ("train", "test"):
        fires = tables[f"{split}_data"].dropna(subset="BurnBndAc")
        part = pd.DataFrame({new: fires[old] for new, old in _SOURCES.items()})
        part = part.astype(float).astype({"fire_yr": int})
        part["burnt_area"] = fires["BurnBndAc"].astype(float) / 1000
        part["ecoregion"] = fires["NA_L3NAME"].astype(str)
        parts.append(part.assign(split=split))
    return pd.concat(parts, ignore_index=True)


def fetch_wildfires(
    *, data_home: str | os.PathLike[str] | None = None, download_if_missing: bool = True
) -> Bunch:
    """Load 11,365 large wildfires in the United States, 1990 to 2020.

    Compiled by Lawler and Shaby (2024), doi:10.1002/env.2873, and distributed with
    the authors' R package at github.com/reetamm/SPQRX. Needs pandas and rdata.

    Parameters
    ----------
    data_home : path, optional
        The folder that holds or will hold ``wildfires.rda``. By default
        scikit-learn's: ``$SCIKIT_LEARN_DATA`` or ``~/scikit_learn_data``.
    download_if_missing : bool, default=True
        If False, a missing file raises OSError.

    Returns
    -------
    Bunch
        ``data``: a frame of ``fire_yr``, ``pr_curr`` and ``pr_prev`` (precipitation
        in the month and the year before), ``rmin`` (minimum relative humidity),
        ``tmax`` and ``wspd``. ``target``: ``burnt_area`` in thousands of acres.
        ``frame``: both, with ``ecoregion`` and ``split``, which is "train" for the
        8,021 fires of 1995 to 2015 and "test" for the others.
    """
    if data_home is None:
        data_home = os.environ.get("SCIKIT_LEARN_DATA", "~/scikit_learn_data")
    path = Path(data_home).expanduser() / "wildfires.rda"
    if path.exists():
        content = _verify(path.read_bytes(), path, "Delete it to download it again.")
    elif download_if_missing:
        content = _download(path)
    else:
        raise OSError(
            f"{path} is missing and download_if_missing=False. Put {URL} there."
        )
    frame = _read(content)
    return Bunch(data=frame[list(_SOURCES)], target=frame["burnt_area"], frame=frame)
