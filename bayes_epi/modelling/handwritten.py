"""A model whose PyMC graph is written by hand, because the declarations cannot express it."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from bayes_epi.data import Outbreak
from bayes_epi.modelling.model import Model

if TYPE_CHECKING:
    from bayes_epi.inference.fit import Fit


class Handwritten(Model, ABC):
    """Subclasses write `build`. A fit then holds the posterior and its convergence check alone."""

    @abstractmethod
    def build(self, outbreak: Outbreak, *, engine: str = "kernel") -> Any:
        """Return the plain ``pm.Model``."""

    def fit(self, outbreak: Outbreak, **settings: Any) -> "Fit":
        """Sample what `build` returns with NUTS."""
        from bayes_epi.inference import record
        from bayes_epi.inference.fit import Fit
        from bayes_epi.inference.sampling import sample_pymc
        from bayes_epi.inference.settings import Settings

        built, design = self.build(outbreak), self.prepare(self, outbreak)
        names = [variable.name for variable in (*built.free_RVs, *built.deterministics)]
        samples = sample_pymc(built, names, Settings.of(settings))
        coords = {name: list(values) for name, values in built.coords.items()}
        posterior = {}
        for name, draws in samples.regions[0].items():
            dims = built.named_vars_to_dims.get(name) or [f"{name}_index"] * (draws.ndim - 2)
            posterior[name] = ((*record.SAMPLE, *dims), draws)
            for dim, length in zip(posterior[name][0], draws.shape, strict=True):
                coords.setdefault(dim, list(range(length)))
        statistics = {name: (record.SAMPLE, value) for name, value in samples.statistics.items()}
        groups: dict[str, Any] = {
            "posterior": posterior,
            "sample_stats": statistics,
            "constant_data": {},
        }
        return Fit(record.tree_of(groups, coords, record.describe(self, design, samples)), self)
