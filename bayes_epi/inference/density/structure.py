"""Which models share one compiled density."""

from math import isfinite

from bayes_epi.dynamics.trace_cache import remembered
from bayes_epi.inference.density.buffers import Compiled, Names
from bayes_epi.inference.density.coordinates import Coordinates, cuts, is_spiked
from bayes_epi.inference.density.plan import Plan
from bayes_epi.modelling.parts import Parameter
from bayes_epi.modelling.spec import hints_of


def compile_density(
    coordinates: Coordinates, plan: Plan, constants: Names, zeros: Names, scales: int
) -> Compiled:
    """Return the compiled density of a model's structure, generating it if need be."""
    model = coordinates.model

    def shape(p: Parameter) -> object:
        if not p.free:
            return p.name
        bounded = isfinite(p.prior.lower), isfinite(p.prior.upper)
        return p.name, p.prior.family, bounded, p.limits, cuts(p), is_spiked(p), coordinates.kind(p)

    columns = [tuple(getattr(step.operator, "columns", ())) for step in plan.after]
    parts = (*map(shape, model.parameters), *model.observed, *model.walks, *model.delays.items())
    functions = (model.dynamics, model.derived, model.paths, *coordinates.special.items())
    shared = tuple(hints_of(model).shared.items())
    key = (functions, shared, parts, *model.covariates, *columns, constants, zeros, scales)

    def trace() -> Compiled:
        from bayes_epi.inference.density.source import generate_density

        return generate_density(coordinates, plan, constants, zeros, scales)

    return remembered(key, trace)
