"""A fitted model."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi import registry
from bayes_epi.compat import to_arviz
from bayes_epi.data import Outbreak
from bayes_epi.data.calendars import NONE
from bayes_epi.errors import InputError
from bayes_epi.forecast.projection import Scenario
from bayes_epi.inference import record
from bayes_epi.inference.diagnostics import Diagnostics, status, thinned
from bayes_epi.inference.settings import Settings
from bayes_epi.modelling.config import configure
from bayes_epi.modelling.design import Design
from bayes_epi.modelling.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_epi.forecast.forecast import Forecast


class Fit:
    """A posterior with its data, priors and checks. `Model.fit` and `open_fit` return one.

    Printing it gives a summary in plain words.
    """

    def __init__(self, tree: xr.DataTree, model: Model | None = None) -> None:
        self._tree, self._given = tree, model

    def __repr__(self) -> str:
        from bayes_epi.report.summary import describe

        return describe(self)

    @cached_property
    def idata(self) -> Any:
        """Plain ArviZ data: ``InferenceData`` under ArviZ 0.23, ``DataTree`` under ArviZ 1."""
        return to_arviz(self._tree)

    @cached_property
    def model(self) -> Model:
        """The model, with the priors that it was fitted under."""
        name, settings = self._attribute("model"), self._stored("settings")
        if self._given is None and name not in registry.model_names():
            raise InputError(
                f"This fit is of your own model {name!r}, and a saved fit holds no code. "
                "Open it in Python with open_fit(path, model=...)."
            )
        base = self._given or registry.model(name, mode=self._attribute("mode"))
        return configure(base._observing(settings["error"]), {"holidays": NONE, **settings})

    @property
    def outbreak(self) -> Outbreak:
        """The data."""
        return self._design.outbreak

    @property
    def seed(self) -> int:
        """The seed, whether it was given or drawn."""
        return int(self._attribute("seed"))

    @property
    def diagnostics(self) -> Diagnostics:
        """``rhat_max``, ``ess_min``, ``divergences`` and ``converged``."""
        return Diagnostics(**self._stored("diagnostics"))

    @property
    def converged(self) -> bool:
        """R-hat < 1.01, bulk and tail ESS > 400, and at most 0.1 % of draws divergent."""
        return self.diagnostics.converged

    @property
    def status(self) -> str:
        """``"Not converged"``, ``"Simulated data"``, both or empty: what every result must say."""
        return status(self.converged, self.outbreak.simulated)

    @property
    def notes(self) -> list[str]:
        """Every repair made to the data."""
        return self._stored("repairs")

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the fit: non-convergence, misfit, and priors at odds with data."""
        from bayes_epi.inference.checks import warnings

        return warnings(self)

    def summary(self) -> pd.DataFrame:
        """Return each parameter's median, central 90 % interval, mixing and identification."""
        from bayes_epi.report.summary import table

        return table(self)

    def plot(self) -> "Figure":
        """Return a page of plots: the fit to the data, the paths, and each prior and posterior."""
        from bayes_epi.report.fit_page import plot

        if not self._declared:
            raise InputError("This paper mode has no page of plots: give fit.idata to ArviZ.")
        return plot(self)

    def forecast(
        self, days: int = 28, *, scenario: Scenario = None, seed: int | None = None
    ) -> "Forecast":
        """Project the reports, with parameter, process and measurement uncertainty.

        Scenarios share their draws, so their differences have intervals too.
        """
        from bayes_epi.forecast.forecast import forecast

        return forecast(self, days, scenario=scenario, seed=seed)

    def save(self, path: Path | str) -> None:
        """Write a NetCDF file that `open_fit` and ``arviz.from_netcdf`` open."""
        record.write(self._tree, path)

    @property
    def _declared(self) -> bool:
        """Whether the fit is of a declared model. A handwritten one has only its posterior."""
        return self._has("log_likelihood")

    def _has(self, path: str) -> bool:
        group, _, name = path.partition("/")
        return group in self._tree.children and (not name or name in self._tree[group])

    def _array(self, path: str) -> np.ndarray:
        return self._tree[path].values

    def _attribute(self, name: str) -> str:
        return self._tree.attrs[name]

    def _stored(self, name: str) -> Any:
        return json.loads(self._attribute(name))

    @cached_property
    def _design(self) -> Design:
        return Design.from_dict(self._stored("design"))

    def _flat(self, name: str, group: str = "posterior") -> np.ndarray:
        """Return a variable with its chains end to end; a fixed parameter is repeated."""
        if not self._has(f"{group}/{name}") and self._has(f"constant_data/{name}"):
            return np.full(self.diagnostics.draws, float(self._array(f"constant_data/{name}")))
        values = self._array(f"{group}/{name}")
        return values.reshape(-1, *values.shape[2:]).astype(float)

    def _draws(self, count: int | None = None) -> dict[str, np.ndarray]:
        """Return the unknowns, evenly thinned to at most ``count`` draws."""
        if not self._declared:
            raise InputError("This paper mode cannot be projected: fit the generative model.")
        total = self.diagnostics.draws
        kept = thinned(total, min(count or total, total))
        return {name: self._flat(name)[kept] for name in self.model._unknowns}


def fit(model: Model, design: Design, settings: Settings) -> Fit:
    """Sample one region."""
    from bayes_epi.inference.density import Density
    from bayes_epi.inference.sampling import sample, sample_pymc
    from bayes_epi.terminal import progress_bar

    if settings.engine == "pymc":
        from bayes_epi.inference.pymc_model import build

        samples = sample_pymc(build(model, design), model._unknowns, settings)
    else:
        with progress_bar("Compiling the model (once)", None, settings.progress):
            density = Density([(model, design)])
        samples = sample(density, settings)
    return Fit(record.assemble(model, design, samples), model)


def open_fit(path: Path | str, model: Model | None = None) -> Fit:
    """Open a saved fit. Give ``model`` only if it is your own: the file holds no code."""
    return Fit(record.read(path), model)
