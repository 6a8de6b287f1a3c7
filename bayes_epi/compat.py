"""Every difference between the PyMC 5 and PyMC 6 families of libraries."""

import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr


def _quietly(module: str) -> Any:
    with warnings.catch_warnings():  # ArviZ 0.23 announces its successor on import
        warnings.simplefilter("ignore", FutureWarning)
        return __import__(module)


def _older(package: str, than: tuple[int, ...]) -> bool:
    return tuple(map(int, version(package).split(".")[: len(than)])) < than


def to_arviz(tree: xr.DataTree) -> Any:
    """Return ``InferenceData`` under ArviZ 0.23; ArviZ 1 takes the tree itself."""
    if _older("arviz", (1,)):
        groups = {name: group.to_dataset() for name, group in tree.children.items()}
        return _quietly("arviz").InferenceData(attrs=dict(tree.attrs), **groups)
    return tree


def pullback_method() -> str:
    """Return the name of the method that gives a PyTensor Op's reverse-mode gradient."""
    return "L_op" if _older("pytensor", (3,)) else "pullback"


def run_nutpie(compiled: Any, low_rank: bool, **options: Any) -> Any:
    """Call ``nutpie.sample``."""
    nutpie = _quietly("nutpie")
    if low_rank and "adaptation" in nutpie.sample.__code__.co_varnames:
        options["adaptation"] = "low_rank"
    elif low_rank:
        options["low_rank_modified_mass_matrix"] = True
    return nutpie.sample(compiled, progress_bar=False, **options)


@cache
def _identity() -> Any:
    from pathlib import Path

    from bayes_epi.dynamics.codegen import generate

    return generate(Path(__file__).parent / "inference" / "identity.py.jinja").identity


def nutpie_model(
    function: Any, buffer: np.ndarray, size: int, first_point: Callable[[int], np.ndarray]
) -> Any:
    """Hand nutpie a C function and its data, as its own PyMC front end does."""
    kind = _quietly("nutpie").compile_pymc.CompiledPyMCModel
    unused = dict.fromkeys(field.name for field in fields(kind))
    given = {
        "dims": {},
        "compiled_logp_func": function,
        "compiled_expand_func": _identity(),
        "initial_point_func": first_point,
        "user_data": buffer,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "_coords": {},
    }
    return kind(**{**unused, **given})
