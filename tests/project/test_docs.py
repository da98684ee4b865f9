"""The snippets, links and limits in the README and the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mimoloop import limits
from servers import clean_environment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUNNERS = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in RUNNERS if snippets(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_pages_snippets_run_in_order(server, tmp_path, page, language):
    script = "\n".join(snippets(page, language)).replace("http://127.0.0.1:8000", server.url)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    finished = subprocess.run(
        [*RUNNERS[language], script],
        cwd=tmp_path,
        env=clean_environment(PATH=path, MIMOLOOP_URL=server.url),
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_table_of_limits_is_the_codes():
    rows = re.findall(
        r"^\| `([A-Z0-9_]+)` \| (\S+) \|", (ROOT / "docs/operations.md").read_text(), re.M
    )
    documented = {name: float(value.replace(",", "")) for name, value in rows}
    actual = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert documented == pytest.approx(actual, rel=1e-5)
