"""The examples and the benchmarks' quick modes all run."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NUMBER = r"\d+\.\d+"


def run(script, folder, *arguments):
    """Return what a script prints; it must leave its working directory empty."""
    command = [sys.executable, ROOT / script, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert not list(folder.iterdir())
    assert not re.search(r"\bnan\b", done.stdout, re.IGNORECASE)
    return done.stdout


def test_the_demo_is_near_the_truth(tmp_path):
    (line,) = re.findall(r" 0\.99 .*", run("examples/demo.py", tmp_path))
    _, truth, ours, _ = map(float, line.split())
    assert ours == pytest.approx(truth, rel=0.2)


@pytest.mark.slow
def test_the_grid_search_example(tmp_path):
    assert "128 of 128 fold scores" in run("examples/grid_search.py", tmp_path)


@pytest.mark.slow
def test_the_wildfire_study(data_home, tmp_path, tmp_path_factory):
    figures = tmp_path_factory.mktemp("figures")
    options = ["--data-home", data_home, "--resamples", "3", "--figures", figures]
    printed = run("examples/wildfires.py", tmp_path, *options, "--n-jobs", "1")
    assert float(re.search(rf"^SPQRx +({NUMBER})", printed, re.M)[1]) <= 2.70
    assert "Klamath" in printed
    in_docs = {path.name for path in ROOT.glob("docs/figures/wildfires_*")}
    assert {path.name for path in figures.iterdir()} == in_docs


@pytest.mark.slow
def test_the_claims_example_prices_near_what_was_paid(data_home, tmp_path):
    options = ["--data-home", data_home, "--resamples", "3", "--n-jobs", "1"]
    (line,) = re.findall(
        r"^all .*", run("examples/claims.py", tmp_path, *options), re.M
    )
    price, _, _, paid, error, _ = map(float, line.split()[1:])
    assert abs(price - paid) < 3 * error


@pytest.mark.slow
def test_the_review_is_one_file(data_home, tmp_path, tmp_path_factory):
    report = tmp_path_factory.mktemp("review") / "review.html"
    options = ["--data-home", data_home, "--claims", "1000", "--resamples", "2"]
    run("examples/review.py", tmp_path, report, *options, "--n-jobs", "1")
    page = report.read_text("utf-8")
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 3
    ours, glm, blind = (
        float(re.search(rf"<td>{name}</td>\s*<td>({NUMBER})", page)[1])
        for name in ("SPQRx", "Gamma GLM", "Ignoring X")
    )
    assert ours < 1.1 * glm < blind


@pytest.mark.slow
def test_the_pricing_benchmark(data_home, tmp_path, tmp_path_factory):
    tables, name = tmp_path_factory.mktemp("tables"), "se_motorcycle_severity.csv.gz"
    shutil.copy(data_home / "tables" / name, tables)
    options = ["--sections", "pricing", "--tables", tables, "--quick", "--n-jobs", "1"]
    printed = run("benchmarks/accuracy.py", tmp_path, *options)
    (line,) = re.findall(r"^\| se_motorcycle.*", printed, re.M)
    *fitted, blind, _ = map(float, re.findall(NUMBER, line))
    assert max(fitted) < blind


@pytest.mark.slow
def test_the_rainfall_example(data_home, tmp_path):
    options = ["--data-home", data_home, "--resamples", "2", "--stations", "3"]
    printed = run("examples/rainfall.py", tmp_path, *options, "--n-jobs", "1")
    ours, blind = map(float, re.findall(NUMBER, printed)[:2])
    assert ours < blind
    assert int(re.search(r"(\d+) days passed", printed)[1]) <= 4  # of about 1


@pytest.mark.slow
def test_the_flood_study(data_home, tmp_path):
    options = ["--gauges", "150", "--folds", "1", "--resamples", "2", "--n-jobs", "1"]
    printed = run("examples/floods.py", tmp_path, "--data-home", data_home, *options)
    ours, blind = (
        float(re.search(rf"^{name} +({NUMBER})", printed, re.M)[1])
        for name in ("SPQRx", "Ignoring X")
    )
    assert ours < 1.6 < 2 < blind


@pytest.mark.slow
def test_the_attribution_study(data_home, tmp_path, tmp_path_factory):
    figure = tmp_path_factory.mktemp("figures") / "attribution.png"
    options = ["--data-home", data_home, "--resamples", "10", "--figure", figure]
    printed = run("examples/attribution.py", tmp_path, *options, "--n-jobs", "1")
    for name in ("change in intensity", "design life level"):
        (line,) = re.findall(rf"^{name}.*", printed, re.M)
        ours, gev = map(float, re.findall(rf"({NUMBER}) \(", line))
        assert ours == pytest.approx(gev, abs=1)  # in °C
    assert figure.exists()


@pytest.mark.slow
def test_the_swiss_stations(data_home, tmp_path):
    options = ["--data-home", data_home, "--resamples", "2", "--n-jobs", "1"]
    printed = run("examples/stations.py", tmp_path, *options)
    low, high = re.search(r"and year +(\d+) to (\d+)", printed).groups()
    assert 75 < int(low) <= int(high) < 110  # 1% of all maxima pass 97 mm


@pytest.mark.slow
def test_the_tariff_never_falls(data_home, tmp_path):
    options = [
        "--policies",
        "30000",
        "--portfolios",
        "4",
        "--resamples",
        "2",
        "--n-jobs",
        "1",
    ]
    printed = run("examples/portfolio.py", tmp_path, "--data-home", data_home, *options)
    assert "level rises: 0" in printed
    gross, net = map(float, re.findall(rf"^(?:gross|net) +({NUMBER})", printed, re.M))
    assert gross > net > 1.5  # these policies paid about 2 million


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "last_words"),
    [
        ("speed --sections peers bootstrap", "resamples"),
        ("accuracy --sections censored", "all three | 0.995"),
        ("accuracy --sections random", "900 rows or more | 2"),
        ("accuracy --sections series monotone", "Time over free"),
        ("accuracy --sections worth", "ceiling"),
    ],
)
def test_quick_benchmark(command, last_words, tmp_path):
    name, *options = f"{command} --quick --n-jobs 1".split()
    printed = run(f"benchmarks/{name}.py", tmp_path, *options)
    assert last_words in printed
