"""Find the papers and models by name. A folder in ``papers/`` is all that a paper needs."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from bayes_epi import papers
from bayes_epi.errors import InputError, nearest

if TYPE_CHECKING:
    from bayes_epi.data import Outbreak
    from bayes_epi.modelling.model import Model

GENERAL = "sird"  # the model for new data, which belongs to no paper


def paper_names() -> list[str]:
    """Return the papers, in the order of their publication."""
    names = [found.name for found in iter_modules(papers.__path__) if found.ispkg]
    return sorted(names, key=lambda name: paper(name).PUBLISHED)


def model_names() -> list[str]:
    """Return the models."""
    return [*paper_names(), GENERAL]


def paper(name: str, part: str | None = None) -> Any:
    """Import a paper's package, or one of its modules."""
    names = [found.name for found in iter_modules(papers.__path__) if found.ispkg]
    if name not in names:
        raise InputError(f"Unknown paper {name!r}. {nearest(name, names)}")
    return import_module(".".join(filter(None, (papers.__name__, name, part))))


def model(
    name: str,
    *,
    mode: str = "generative",
    config: Path | str | None = None,
    priors: Mapping[str, Any] | None = None,
    error: str | Mapping[str, str] | None = None,
    surveys: Sequence[Mapping[str, Any]] | None = None,
    scenarios: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    holidays: str | Sequence[Any] | None = None,
) -> "Model":
    """Return a built-in model.

    Parameters
    ----------
    name
        A paper, or ``"sird"``.
    mode
        ``"generative"``, or ``"paper"`` for the paper's own assumptions.
    config
        A TOML file. The arguments below override it.
    priors
        By parameter: a number fixes it; a `Prior` or a PyMC ``.dist()`` replaces its prior.
    error
        The error model for counts: ``"lognormal"``, ``"negative-binomial"`` or ``"robust"``.
    surveys
        Dictionaries with ``series``, ``date``, ``tested`` and ``positive``.
    scenarios
        By name, lists of changes such as ``{"day": 7, "contact": 0.7}``.
    holidays
        Days that are reported like weekends: ``"auto"``, by the region's name; ``"none"``; a code
        such as ``"DE"`` or ``"DE-BY"``; or a list of dates.
    """
    from bayes_epi.modelling.config import read_config

    if name not in model_names():
        raise InputError(f"Unknown model {name!r}. {nearest(name, model_names())}")
    module = import_module(f"bayes_epi.{GENERAL}") if name == GENERAL else paper(name, "model")
    modes = {"generative": module.MODEL}
    if name != GENERAL:
        modes["paper"] = module.PAPER_MODE
    if mode not in modes:
        raise InputError(f"The {name} model has no mode {mode!r}. {nearest(mode, modes)}")
    chosen = modes[mode] if config is None else read_config(modes[mode], config)
    return chosen.configure(
        priors=priors, error=error, surveys=surveys, scenarios=scenarios, holidays=holidays
    )


def paper_data(name: str, region: str, data_dir: Path | str | None = None) -> "Outbreak":
    """Return one of a paper's regions, as its generative model is fitted to it.

    The file is looked for in ``data_dir`` or ``BAYES_EPI_DATA``, then in the cache, and is
    otherwise downloaded. Its hash is checked wherever it came from.
    """
    from bayes_epi.data import Sources

    regions = paper(name, "regions")
    if region not in regions.NAMES:
        raise InputError(f"{name} has no region {region!r}. {nearest(region, regions.NAMES)}")
    return regions.load(Sources(Path(data_dir) if data_dir else None), region)
