import os
from pathlib import Path

import pytest

from bayes_epi.data import read_outbreak


@pytest.fixture
def write(tmp_path):
    """Write rows separated by " / " to a file."""

    def write(rows, name="input.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_text(rows.replace(" / ", "\n") + "\n", encoding=encoding)
        return path

    return write


@pytest.fixture
def read(write):
    return lambda rows, *args, **options: read_outbreak(write(rows), *args, **options)


@pytest.fixture(scope="session")
def published():
    folder = Path(os.environ.get("BAYES_EPI_DATA") or Path(__file__).parents[3] / "shared" / "data")
    if not (folder / "formats").is_dir():
        pytest.skip("needs the real data: set BAYES_EPI_DATA")
    return folder
