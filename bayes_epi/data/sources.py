"""Find, download and verify the papers' data files."""

import csv
import hashlib
import os
from pathlib import Path

import pandas as pd

from bayes_epi.errors import DataUnavailable, InputError, nearest

MANIFEST = Path(__file__).with_name("manifest.csv")
TIMEOUT = (3, 10)
"""Seconds to wait for a connection, and for each piece of the answer."""


class Sources:
    """The files of the manifest, from a local folder, the cache or the network.

    Parameters
    ----------
    data_dir
        A folder laid out as the manifest names its files. Default: ``$BAYES_EPI_DATA``.
    manifest
        A CSV file of ``name,url,sha256,terms``. Default: the package's own.
    cache
        Where downloads are kept. Default: ``data`` in ``$BAYES_EPI_CACHE`` or the user's cache.
    """

    def __init__(
        self,
        data_dir: Path | None = None,
        *,
        manifest: Path | None = None,
        cache: Path | None = None,
    ) -> None:
        folder = data_dir or os.environ.get("BAYES_EPI_DATA")
        self.data_dir = Path(folder).expanduser() if folder else None
        if self.data_dir and not self.data_dir.is_dir():
            raise InputError(
                f"The data folder {self.data_dir} does not exist. "
                "Correct --data-dir or BAYES_EPI_DATA."
            )
        self.cache = Path(cache) if cache else _default_cache()
        with open(manifest or MANIFEST, encoding="utf-8", newline="") as file:
            self._entries = {row["name"]: row for row in csv.DictReader(file)}
        self._unreachable = False

    def path(self, name: str) -> Path:
        """Return the verified file, downloading it if need be.

        Raises
        ------
        InputError
            If the name is unknown or the file has the wrong hash.
        DataUnavailable
            If the file is absent and cannot be downloaded.
        """
        if name not in self._entries:
            raise InputError(f"No data file is named {name!r}. {nearest(name, self._entries)}")
        if found := self._find(name):
            self._verify(name, found, str(found), "Replace or delete it.")
            return found
        return self._download(name)

    def table(self) -> pd.DataFrame:
        """List each file's ``name``, ``location`` (or "missing"), ``url`` and ``terms``."""
        rows = [
            (name, str(self._find(name) or "missing"), entry["url"], entry["terms"])
            for name, entry in self._entries.items()
        ]
        return pd.DataFrame(rows, columns=["name", "location", "url", "terms"])

    def _find(self, name: str) -> Path | None:
        paths = [folder / name for folder in (self.data_dir, self.cache) if folder]
        return next((path for path in paths if path.is_file()), None)

    def _verify(self, name: str, path: Path, label: str, cure: str) -> None:
        try:
            with path.open("rb") as file:
                actual = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{label} cannot be read: {error.strerror}.") from None
        if actual != (expected := self._entries[name]["sha256"]):
            raise InputError(f"{label} has SHA-256 {actual}, not {expected}. {cure}")

    def _download(self, name: str) -> Path:
        url, target = self._entries[name]["url"], self.cache / name
        cure = (
            f"Save {url} as {target}, or as {name} in a folder given by --data-dir "
            "or BAYES_EPI_DATA."
        )
        if os.environ.get("BAYES_EPI_OFFLINE", "0") not in ("", "0"):
            raise DataUnavailable(f"{name} is missing and BAYES_EPI_OFFLINE is set. {cure}")
        if self._unreachable:
            raise DataUnavailable(f"{name} is missing and the network is unreachable. {cure}")

        import pooch

        partial = target.with_name(f"{target.name}.{os.getpid()}.part")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                pooch.HTTPDownloader(timeout=TIMEOUT)(url, str(partial), None)
                self._verify(name, partial, f"The download of {name}", cure)
                return partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:  # includes every error of requests
            response = getattr(error, "response", None)
            self._unreachable = response is None and hasattr(error, "request")
            cause = type(error).__name__ if response is None else f"HTTP {response.status_code}"
            raise DataUnavailable(f"{name} could not be downloaded ({cause}). {cure}") from error


def _default_cache() -> Path:
    if root := os.environ.get("BAYES_EPI_CACHE"):
        return Path(root).expanduser() / "data"

    import pooch

    return Path(pooch.os_cache("bayes-epi")) / "data"
