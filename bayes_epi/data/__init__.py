"""Outbreak data: the readers, the checked series and the papers' source files."""

from bayes_epi.data.outbreak import Outbreak
from bayes_epi.data.sources import DataUnavailable, Sources

__all__ = ["DataUnavailable", "Outbreak", "Sources"]
