"""Generate a model's whole log density and gradient as one compiled function.

Every number that can differ between fits (data, fixed values, the priors' arguments) is read from
a buffer at run time. So a model compiles once, and again only if its structure changes. Which
parameters are fixed at zero is part of the structure: their terms are left out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import permutations
from math import prod
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy
from sympy.combinatorics import Permutation

from bayes_epi.dynamics import Values
from bayes_epi.dynamics.codegen import generate
from bayes_epi.dynamics.kernel import reduced_kernel
from bayes_epi.dynamics.symbolic import Program, symbol, traced
from bayes_epi.inference.coordinates import Coordinates, constrain
from bayes_epi.math import log, sqrt
from bayes_epi.modelling import errors
from bayes_epi.modelling.parts import Observed, Parameter, Walk

Names = tuple[str, ...]


@dataclass(frozen=True)
class Compiled:
    """The generated module, and the names of the numbers that its buffer holds for a region."""

    module: ModuleType
    slots: tuple[str, ...]
    states: int
    exports: int


def _log_jacobian(values: Any, z: Any) -> Any:
    """Return the log of the absolute determinant of a block of coordinates."""
    rows = [[value.diff(coordinate) for coordinate in z] for value in values]
    determinant: Any = sum(
        Permutation(order).signature() * prod(row[j] for row, j in zip(rows, order, strict=True))
        for order in permutations(range(len(z)))
    )
    return determinant.args[0] if determinant.func is sympy.exp else log(determinant**2) / 2


class _Generator:
    """Traces each part of a model. Parts hand values on through ``exports``, a row of the work
    array that starts with the parameters of the dynamics."""

    def __init__(self, coordinates: Coordinates, constants: Names, zeros: Names) -> None:
        self.coordinates, self.model = coordinates, coordinates.model
        wanted = [observed.state for observed in self.model.observed]
        self.kernel, self.rates = reduced_kernel(self.model.dynamics, wanted, zeros)
        self.slots: dict[str, int] = {}
        self.exports = list(self.kernel.parameters)
        self.known = {name: self.number(name) for name in (*constants, *self.model._fixed)}
        self.scalars: dict[str, Any] = {}

    def slot(self, name: str) -> int:
        return self.slots.setdefault(name, len(self.slots))

    def number(self, name: str) -> Any:
        return symbol(f"c{self.slot(name)}")

    def plain(self, z: Any, parameter: Parameter) -> Any:
        bounds = (self.number(f"{parameter.name}.{side}") for side in ("lower", "upper"))
        return constrain(z, parameter.prior, *bounds)

    def arguments(self, parameter: Parameter) -> list[Any]:
        return [self.number(f"{parameter.name}.{i}") for i in range(len(parameter.prior.arguments))]

    def exported(self, function: Callable[[Values], Any]) -> tuple[Any, list[int]]:
        """Trace a function of the scalars; return its result and the exports that it reads."""
        used: list[int] = []
        generator = self

        class Exports(Values):
            def __getattr__(self, name: str) -> Any:
                getattr(Values(generator.scalars), name)
                if name not in generator.exports:
                    generator.exports.append(name)
                used.append(generator.exports.index(name))
                return symbol(f"e{used[-1]}")

        return traced(function, Exports(t=symbol("t"))), sorted(set(used))

    def common(self) -> dict[str, Any]:
        program, parameters = Program("v"), self.coordinates.common
        z = [symbol(f"z{i}") for i in range(len(parameters))]
        values = [self.plain(*pair) for pair in zip(z, parameters, strict=True)]
        logp = sum(
            p.prior._logp(value, self.arguments(p)) + _log_jacobian([value], [coordinate])
            for p, value, coordinate in zip(parameters, values, z, strict=True)
        )
        seeds = [(logp, "1.0"), *((v, f"w[bar + top + {i}]") for i, v in enumerate(values))]
        return {
            "logp": program.code(logp),
            "outputs": [program.code(value) for value in values],
            "reads": sorted(self.slots.values()),
            "body": program.forward(),
            "adjoint": program.adjoint(seeds, {s: f"w[bar + {i}] +=" for i, s in enumerate(z)}),
        }

    def region(self) -> dict[str, Any]:
        program, terms = Program("v"), []
        z = [symbol(f"z{i}") for i in range(self.coordinates.size)]
        shared = {p.name: symbol(f"h{i}") for i, p in enumerate(self.coordinates.common)}
        known = {**self.known, **shared}

        def keep(block: Any, mapped: Any) -> list[Any]:
            terms.append(_log_jacobian(mapped, block))
            return [program.let(value) for value in mapped]

        values = self.coordinates.values(z, known, self.plain, keep)
        for p in self.coordinates.own:
            terms.append(self.coordinates.log_prior(p, values[p.name], known, self.arguments(p)))
        terms += [-(contrast**2) / 2 for contrast in z[len(self.coordinates.own) :]]
        for name in [name for name, value in values.items() if isinstance(value, list)]:
            week = {f"{name}.{day}": value for day, value in enumerate(values.pop(name))}
            self.exports += week
            values.update(week)
        self.scalars = {**known, **values}
        if self.model.derived:
            self.scalars.update(traced(self.model.derived, Values(self.scalars)))
        self.scalars.update(self.rates(Values(self.scalars)))
        initial = traced(self.model.dynamics.initial, Values(self.scalars))
        walks = [self.walk(walk) for walk in self.model.walks]
        observed = [self.observed(observed) for observed in self.model.observed]
        outputs = {
            **{f"e + {i}": getattr(Values(self.scalars), n) for i, n in enumerate(self.exports)},
            **{f"x + {i}": initial[name] for i, name in enumerate(self.kernel.states)},
        }
        logp = sum(terms)
        targets = {
            **{s: f"w[bar + z + {i}] +=" for i, s in enumerate(z)},
            **{s: f"w[bar + top + {i}] +=" for i, s in enumerate(shared.values())},
        }
        seeds = [(logp, "1.0"), *((value, f"w[bar + {at}]") for at, value in outputs.items())]
        return {
            "walks": walks,
            "observed": observed,
            "size": len(z),
            "shared": len(shared),
            "logp": program.code(logp),
            "outputs": {at: program.code(value) for at, value in outputs.items()},
            "reads": sorted(self.slots.values()),
            "body": program.forward(),
            "adjoint": program.adjoint(seeds, targets),
        }

    def loop(
        self,
        seeds: Mapping[str, Any],
        targets: Mapping[str, str],
        used: list[int],
        steady: Names = (),
    ) -> dict[str, Any]:
        """Return the code of a loop's body. ``seeds`` maps each adjoint's code to its output."""
        program = Program("v", [*map(symbol, steady)])
        sinks = {symbol(name): statement for name, statement in targets.items()}
        sinks.update({symbol(f"e{i}"): f"d_e{i} +=" for i in used})
        return {
            "outputs": [program.code(output) for output in seeds.values()],
            "used": used,
            "adjoint": program.adjoint([(out, seed) for seed, out in seeds.items()], sinks),
            "body": program.forward(),
            "steady": program.forward(steady=True),
        }

    def walk(self, walk: Walk) -> dict[str, Any]:
        z, last, before = map(symbol, ("z", "last", "before"))

        def knot(p: Values) -> tuple[Any, Any]:
            getattr(p, walk.first)
            value = walk.value(z, p)
            return value, walk.logp(value, last, before, p) + _log_jacobian([value], [z])

        (value, logp), used = self.exported(knot)
        targets = {
            "z": "w[bar + coordinates + j - 1] +=",
            "last": "w[bar + knots + j - 1] +=",
            "before": "w[bar + knots + max(j - 2, 0)] +=",
        }
        return {
            **self.loop({"w[bar + knots + j]": value, "1.0": logp}, targets, used),
            "name": walk.name,
            "every": walk.every,
            "first": self.exports.index(walk.first),
            "column": self.kernel.inputs.index(walk.name),
        }

    def observed(self, observed: Observed) -> dict[str, Any]:
        row = {name: symbol(name) for name in (*errors.COLUMNS, "mean", "mean_before")}

        def report(p: Values) -> Any:
            if observed.lag:
                getattr(p, observed.lag)
            return errors.ERRORS[observed.error].logp(Values(row, errors.settings(observed, p)))

        logp, used = self.exported(report)
        targets = {
            "mean": "w[bar + means + row] +=",
            "mean_before": "w[bar + means + max(row - 1, 0)] +=",
        }
        week = f"weekday_{observed.series}.0"
        return {
            **self.loop({"1.0": logp}, targets, used, ("days", *(f"e{i}" for i in used))),
            "name": observed.series,
            "column": self.kernel.states.index(observed.state),
            "week": self.exports.index(week) if observed.weekday else None,
            "lag": self.exports.index(observed.lag) if observed.lag else None,
        }

    def rescale(self, scales: int) -> dict[str, Any]:
        """The conditional mean and spread of a whitened coordinate; see ``laplace.Whitening``."""
        z = symbol("z")
        share, pull, rise = (
            [symbol(f"{name}{k}") for k in range(scales)] for name in ("share", "pull", "e")
        )
        precision = 1 + sum(a * b for a, b in zip(share, rise, strict=True))
        y = z / sqrt(precision) - sum(a * b for a, b in zip(pull, rise, strict=True)) / precision
        seeds = {"w[bar + y + j]": y, "1.0": -log(precision) / 2}
        return self.loop(seeds, {"z": "gradient[j] ="}, list(range(scales)))


_compiled: dict[Any, Compiled] = {}


def compile_density(
    coordinates: Coordinates, constants: Names, zeros: Names, scales: int
) -> Compiled:
    """Return the compiled density of a model's structure, generating it if need be."""
    model = coordinates.model

    def shape(p: Parameter) -> Any:
        if not p.free:
            return p.name
        bounds = (p.prior.lower, p.prior.upper)
        return p.name, p.prior.family, bounds, coordinates.kind(p)

    parts = (*map(shape, model.parameters), *model.observed, *model.walks, zeros)
    key = (model.dynamics, model.derived, parts, *coordinates.special.items(), constants, scales)
    if key not in _compiled:
        generator = _Generator(coordinates, constants, zeros)
        states = len(generator.kernel.states)
        module = generate(
            Path(__file__).with_name("density.py.jinja"),
            common=generator.common(),
            region=generator.region(),
            rescale=generator.rescale(scales),
            scales=scales,
            kernel=generator.kernel.module.__name__,
            n=states,
            inputs=len(generator.kernel.inputs),
            columns=errors.COLUMNS,
            floor=errors.FLOOR,
            integer=lambda name: f"int(d[c + {generator.slot(name)}])",
        )
        _compiled[key] = Compiled(module, tuple(generator.slots), states, len(generator.exports))
    return _compiled[key]
