"""The snippets, links and limits in the README and the manual."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from mimoloop import limits
from servers import clean_environment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language):
    return [page for page in PAGES if snippets(page, language)]


def script_of(page, language, server):
    return "\n".join(snippets(page, language)).replace("http://127.0.0.1:8000", server.url)


@pytest.mark.parametrize("page", pages_with("python"), ids=lambda page: page.name)
def test_a_pages_python_runs_in_order(server, tmp_path, monkeypatch, page):
    """In this process, which has the imports. A snippet that fails raises."""
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "snippets.py").write_text(script_of(page, "python", server))
    assert any(not name.startswith("__") for name in runpy.run_path(path, run_name="__main__"))


@pytest.mark.parametrize("page", pages_with("sh"), ids=lambda page: page.name)
def test_a_pages_commands_run_in_order(server, tmp_path, page):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    finished = subprocess.run(
        ["sh", "-ec", script_of(page, "sh", server)],
        cwd=tmp_path,
        env=clean_environment(PATH=path, MIMOLOOP_URL=server.url),
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr


def test_the_readmes_sweep_is_the_one_that_the_manual_runs():
    (command,) = snippets(ROOT / "README.md", "console")
    assert command.replace("scripts/run", "mimoloop") in snippets(ROOT / "docs/sweeps.md", "sh")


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
