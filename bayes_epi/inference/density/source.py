"""Generate a model's whole log density and gradient as one compiled function.

Every number that can differ between fits (data, fixed values, the priors' arguments) is read from
a buffer at run time. So a model compiles once, and again only if its structure changes. Which
parameters are fixed at zero is part of the structure: their terms are left out.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr

from bayes_epi.compiler.codegen import generate
from bayes_epi.compiler.instructions import WIDTH
from bayes_epi.compiler.simd import simd_functions
from bayes_epi.dynamics.equations import Values, element_names, state_shapes, traced
from bayes_epi.dynamics.kernel import reduced_kernel
from bayes_epi.dynamics.symbolic import Program, Recorder, symbol
from bayes_epi.dynamics.system import scalar_form
from bayes_epi.inference.density.buffers import JACOBIAN_WEIGHT, Compiled, Names
from bayes_epi.inference.density.coordinates import Coordinates, determinant
from bayes_epi.inference.density.plan import Plan, Step
from bayes_epi.math import log, sqrt
from bayes_epi.modelling.observation.chain import source
from bayes_epi.modelling.operators import Convolution, RowFunction
from bayes_epi.modelling.parts import Parameter
from bayes_epi.modelling.priors import log_density
from bayes_epi.modelling.spec import ModelSpec, fixed

Context = dict[str, object]  # what the template reads


def _log_jacobian(values: Sequence[Expr], z: Sequence[Expr]) -> Expr:
    """Return the log of the absolute determinant of a block of coordinates."""
    found: Expr = determinant([[value.diff(coordinate) for coordinate in z] for value in values])
    return found.args[0] if found.func is sympy.exp else log(found**2) / 2


def _observed_states(model: ModelSpec) -> list[str]:
    """Return the states that some series reads, or the first if none does."""
    x = {name: symbol(f"x.{name}") for name in state_shapes(scalar_form(model.dynamics))}
    seen = [traced(source, model, o, Values(x), Recorder()) for o in model.observed]
    read = sympy.Tuple(*seen).free_symbols
    return [name for name in x if x[name] in read] or list(x)[:1]


class _Generator:
    """Traces each part of a model. Parts hand values on through ``exports``, a row of the work
    array that starts with the parameters of the dynamics."""

    def __init__(self, coordinates: Coordinates, constants: Names, zeros: Names) -> None:
        self.coordinates, self.model = coordinates, coordinates.model
        self.dynamics = scalar_form(self.model.dynamics)
        # The steps of the plan write these parameters of the dynamics themselves.
        self.direct = [e for k, n in self.model.dynamics.vectors for e in element_names(k, (n,))]
        wanted = _observed_states(self.model)
        self.kernel, self.rates = reduced_kernel(self.dynamics, wanted, zeros, self.direct)
        self.slots: dict[str, int] = {}
        self.exports = list(self.kernel.parameters)
        self.known = {name: self.number(name) for name in (*constants, *fixed(self.model))}
        self.scalars: dict[str, Expr] = {}
        self.steady: set[str] = set()  # vectors that no coordinate moves

    def slot(self, name: str) -> int:
        return self.slots.setdefault(name, len(self.slots))

    def number(self, name: str) -> Expr:
        return symbol(f"c{self.slot(name)}")

    def of_prior(self, parameter: Parameter, key: str) -> Expr:
        return self.number(f"{parameter.name}.{key}")

    def arguments(self, parameter: Parameter) -> list[Expr]:
        return [self.of_prior(parameter, str(i)) for i in range(len(parameter.prior.arguments))]

    def exported(self, function: Callable[[Values], Expr]) -> tuple[Expr, list[int]]:
        """Trace a function of the scalars; return its result and the exports that it reads."""
        used: list[int] = []
        generator = self

        class Exports(Values):
            def __getattr__(self, name: str) -> Expr:
                getattr(Values(generator.scalars), name)
                if name not in generator.exports:
                    generator.exports.append(name)
                used.append(generator.exports.index(name))
                return symbol(f"e{used[-1]}")

        return traced(function, Exports()), sorted(set(used))

    def is_unknown(self, name: str) -> bool:
        """Whether a scalar depends on the coordinates, and so needs an adjoint."""
        return not sympy.sympify(self.scalars[name]).free_symbols <= set(self.known.values())

    def common(self) -> Context:
        program, parameters = Program("g"), self.coordinates.common
        z = [symbol(f"z{i}") for i in range(len(parameters))]
        values = [
            self.coordinates.common_value(z[i], p, self.of_prior) for i, p in enumerate(parameters)
        ]
        logp = sum(
            log_density(p.prior, value, self.arguments(p)) + _log_jacobian([value], [coordinate])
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

    def region(self, plan: Plan) -> dict[str, Any]:
        program, terms = Program("v"), []
        z = [symbol(f"z{i}") for i in range(self.coordinates.size)]
        shared = {p.name: symbol(f"h{i}") for i, p in enumerate(self.coordinates.common)}
        known = {**self.known, **shared}

        def keep(block: Sequence[Expr], mapped: Sequence[Expr]) -> list[Expr]:
            terms.append(_log_jacobian(mapped, block))
            return [program.let(value) for value in mapped]

        values: dict[str, Expr] = self.coordinates.values(z, known, self.of_prior, keep)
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
        initial = traced(self.dynamics.initial, Values(self.scalars))
        self.exported(lambda p: [getattr(p, walk.first) for walk in self.model.walks])
        steps = [self.step(step) for step in (*plan.before, *plan.after)]
        given = {i: name for i, name in enumerate(self.exports) if name not in self.direct}
        outputs = {
            **{f"e + {i}": getattr(Values(self.scalars), name) for i, name in given.items()},
            **{f"x + {i}": initial[name] for i, name in enumerate(self.kernel.states)},
        }
        logp = sum(terms)
        targets = {
            **{s: f"w[bar + z + {i}] +=" for i, s in enumerate(z)},
            **{s: f"w[bar + top + {i}] +=" for i, s in enumerate(shared.values())},
        }
        seeds = [(logp, "1.0"), *((value, f"w[bar + {at}]") for at, value in outputs.items())]
        return {
            "steps": steps,
            "before": len(plan.before),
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
        seeds: Mapping[str, Expr],
        targets: Mapping[str, str],
        unknown: list[int],
        steady: Names = (),
    ) -> Context:
        """Return the code of a loop's body. ``seeds`` maps each adjoint's code to its output."""
        program = Program("v", [*map(symbol, steady)])
        sinks = {symbol(name): statement for name, statement in targets.items()}
        sinks.update({symbol(f"e{i}"): f"d_e{i} +=" for i in unknown})
        return {
            "outputs": [program.code(output) for output in seeds.values()],
            "unknown": unknown,
            "adjoint": program.adjoint([(out, seed) for seed, out in seeds.items()], sinks),
            "body": program.forward(),
            "steady": program.forward(steady=True),
        }

    def step(self, step: Step) -> Context:
        operator = step.operator
        self.steady.discard(operator.output)
        if isinstance(operator, Convolution):
            moving = operator.weights not in self.steady
            return {"role": "convolution", "moving": moving, "fields": ()}
        return self.terms(operator, step.role)

    def terms(self, operator: RowFunction, role: str) -> Context:
        """Trace one term of a `RowFunction`. What reads only scalars leaves the loop."""
        names = [*operator.reads, *operator.columns]
        row = {name: symbol(f"r{i}") for i, name in enumerate(names)}
        value, used = self.exported(lambda p: operator.function(Values(row), p))
        value = sympy.sympify(value)
        fields = [name for name in names if row[name] in value.free_symbols]
        reads = [str(row[name]) for name in fields if name in operator.reads]
        seeds = {"live" if role == "density" else "pushed": value}
        if role == "coordinates":
            weight, more = self.exported(lambda p: getattr(p, JACOBIAN_WEIGHT))
            curved = _log_jacobian([value], [row["z"]]) - log(value)
            seeds["live"], used = log(value) + weight * curved, [*used, *more]
        unknown = [i for i in used if self.is_unknown(self.exports[i])]
        if not reads and not unknown:
            self.steady.add(operator.output)
        targets = {name: f"d_{name} =" for name in reads}
        return {
            **self.loop(seeds, targets, unknown, tuple(f"e{i}" for i in used)),
            "used": used,
            "role": role,
            "moving": bool(reads or unknown),
            "fields": tuple(fields),
            "variables": [str(row[name]) for name in fields],
            "reads": reads,
        }

    def rescale(self, scales: int) -> Context:
        """The conditional mean and spread of a whitened coordinate; see ``laplace.Whitening``."""
        z = symbol("z")
        share, pull, rise = (
            [symbol(f"{name}{k}") for k in range(scales)] for name in ("share", "pull", "e")
        )
        precision = 1 + sum(a * b for a, b in zip(share, rise, strict=True))
        y = z / sqrt(precision) - sum(a * b for a, b in zip(pull, rise, strict=True)) / precision
        seeds = {"pushed": y, "1.0": -log(precision) / 2}
        return self.loop(seeds, {"z": "d_z ="}, list(range(scales)))


def generate_density(
    coordinates: Coordinates, plan: Plan, constants: Names, zeros: Names, scales: int
) -> Compiled:
    """Trace a model, and return its generated density with the layout that it expects."""
    generator = _Generator(coordinates, constants, zeros)
    common, region = generator.common(), generator.region(plan)
    kernel, fields = generator.kernel, tuple(step["fields"] for step in region["steps"])
    module = generate(
        Path(__file__).with_name("density.py.jinja"),
        uses=[kernel.module, simd_functions()],
        simd_width=WIDTH,
        common=common,
        region=region,
        rescale=generator.rescale(scales),
        scales=scales,
        integer=lambda name: f"int(d[c + {generator.slot(name)}])",
    )
    slots, exports = tuple(generator.slots), tuple(generator.exports)
    return Compiled(module, slots, exports, kernel.inputs, kernel.states, fields)
