"""Bayesian reanalysis of five COVID-19 economics papers, and their models for your own data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayes_epi import math
    from bayes_epi.data import Outbreak, read_outbreak
    from bayes_epi.dynamics import Dynamics
    from bayes_epi.errors import InputError
    from bayes_epi.forecast.bands import bands
    from bayes_epi.inference.calibration import calibrate
    from bayes_epi.inference.fit import Fit, open_fit
    from bayes_epi.modelling.model import Model
    from bayes_epi.modelling.parts import Example, Observed, Parameter
    from bayes_epi.modelling.priors import Prior
    from bayes_epi.registry import model, paper_data

__all__ = [
    "Dynamics",
    "Example",
    "Fit",
    "InputError",
    "Model",
    "Observed",
    "Outbreak",
    "Parameter",
    "Prior",
    "bands",
    "calibrate",
    "math",
    "model",
    "open_fit",
    "paper_data",
    "read_outbreak",
]

# Imported on first use, so that commands which do not sample start quickly.
_HOMES = {
    "data": ("Outbreak", "read_outbreak"),
    "dynamics": ("Dynamics",),
    "errors": ("InputError",),
    "forecast.bands": ("bands",),
    "inference.calibration": ("calibrate",),
    "inference.fit": ("Fit", "open_fit"),
    "modelling.model": ("Model",),
    "modelling.parts": ("Example", "Observed", "Parameter"),
    "modelling.priors": ("Prior",),
    "registry": ("model", "paper_data"),
}


def __getattr__(name: str) -> Any:
    if name == "math":
        return import_module("bayes_epi.math")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bayes_epi.{home}"), name)
    raise AttributeError(f"module 'bayes_epi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
