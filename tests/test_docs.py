"""The notebooks and the manual's snippets run. Long commands are fenced as ``console``."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_epi as be

pytestmark = pytest.mark.docs
ROOT = Path(__file__).parents[1]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("data", "models", "scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if fenced(page, "(?:sh|python)")], ids=lambda page: page.name
)
def test_snippets(page, clone):
    for program, language in ((["bash", "-euc"], "sh"), ([sys.executable, "-c"], "python")):
        code = "\n".join(fenced(page, language))
        result = subprocess.run([*program, code], capture_output=True, text=True, timeout=900)
        assert result.returncode == 0, result.stderr


def test_the_example_configuration(clone):
    (clone / "mine.toml").write_text(fenced(ROOT / "docs" / "priors.md", "toml")[0])
    assert "brake" in be.model("fvj", config="mine.toml").scenarios


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, clone):
    import nbclient
    import nbformat

    (clone / "notebooks").mkdir()
    where = {"metadata": {"path": str(clone / "notebooks")}}
    done = nbclient.NotebookClient(nbformat.read(path, 4), timeout=900, resources=where).execute()
    assert [cell for cell in done.cells if cell.cell_type == "code"][-1].outputs


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("scripts/sample_*.py")), ids=lambda path: path.stem
)
def test_sampling_script(path, clone, data_dir, monkeypatch):
    monkeypatch.setenv("BAYES_EPI_DATA", str(data_dir))
    result = subprocess.run([sys.executable, path], capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr
    assert "R0" in result.stdout
