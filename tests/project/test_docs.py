"""The code in the docs runs, their links hold, and the reference is up to date."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# `make test-serving` runs that page, whose code belongs to two environments.
RUN_HERE = [page for page in PAGES if page.name != "serving.md"]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))


def case_of(page):
    marks = [pytest.mark.slow] if page.name == "guide.md" else []
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.filterwarnings("error::UserWarning:sklearn_spqrx")
@pytest.mark.parametrize("page", [case_of(page) for page in RUN_HERE if code_of(page)])
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code_of(page), page.name, "exec"), {})
    pyplot.close("all")
    assert not list(tmp_path.iterdir())


def anchors_of(page):
    """Return GitHub's anchors: the headings without punctuation, joined by hyphens."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8").lower(), re.M)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {link}"
            assert not anchor or anchor in anchors_of(target), f"{page.name}: {link}"


def test_the_reference_is_up_to_date(capsys):
    runpy.run_path(str(ROOT / "docs" / "make_reference.py"), run_name="__main__")
    stored = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert capsys.readouterr().out == stored, "run `make reference`"
