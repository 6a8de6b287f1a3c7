"""Fixtures that several test files share. No test reaches the network."""

import os
from pathlib import Path

import pytest

from bayes_epi.data import Sources

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("BAYES_EPI_DATA") or ROOT.parent / "shared" / "data").resolve()


@pytest.fixture(scope="session")
def data_dir():
    if not (DATA / "jhu").is_dir():
        pytest.skip("needs the papers' data: set BAYES_EPI_DATA to its folder")
    return DATA


@pytest.fixture(scope="session")
def sources(data_dir):
    return Sources(data_dir)


@pytest.fixture(scope="session", autouse=True)
def offline():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYES_EPI_OFFLINE", "1")
        yield
