"""The setting ``effects``, and how covariates and switched-off walks enter the equations."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from bayes_epi.data import Outbreak
from bayes_epi.dynamics.equations import Overlay, Values
from bayes_epi.dynamics.system import scalar_form
from bayes_epi.errors import InputError, check_known
from bayes_epi.modelling.covariates import Covariate, factor_name, factor_names, steps_of
from bayes_epi.modelling.parts import Parameter
from bayes_epi.modelling.priors import Prior
from bayes_epi.modelling.reading import as_table
from bayes_epi.modelling.spec import ModelSpec, Options, Spec, fixed
from bayes_epi.modelling.walks import RandomWalk

KEYS = ("prior", "pooling", "on", "range")  # the data settle the range, and a saved fit keeps it
SOURCE = "Of either sign. All effects together, each over its whole range, have an sd of 1"


def effect_name(covariate: str) -> str:
    """Return the name of the parameter that is a covariate's effect."""
    return "effect_" + re.sub(r"\W", "_", covariate)


def read_effects(chosen: object) -> dict[str, Options]:
    """Return a table for each covariate, given a name, a list, or priors or tables by name."""
    if isinstance(chosen, str | list | tuple):
        chosen = dict.fromkeys(map(str, [chosen] if isinstance(chosen, str) else chosen))
    tables: dict[str, Options] = {}
    for name, given in as_table(chosen, None, "covariate under 'effects'").items():
        table = dict(given) if isinstance(given, Mapping) else {"prior": given}
        if "distribution" in table:
            table["prior"] = {key: table.pop(key) for key in list(table) if key not in KEYS}
        as_table(table, KEYS, f"key in the effect of {name!r}:")
        tables[str(name)] = {key: value for key, value in table.items() if value is not None}
    if "all" in tables or len(set(map(effect_name, tables))) < len(tables):
        raise InputError("Covariates' names must differ in more than punctuation, and from 'all'.")
    return tables


def _target(model: ModelSpec, chosen: str | None) -> str:
    """Return the value that a covariate multiplies: the one chosen, or else transmission."""
    if chosen is None and model.definition and "contact" in [p.name for p in model.parameters]:
        return "contact"  # which spares tracing a built-in model
    from bayes_epi.dynamics.kernel import kernel

    traced = kernel(scalar_form(model.dynamics))
    read = [*traced.inputs, *traced.parameters]
    walks = [walk.name for walk in model.walks if walk.group == "transmission"]
    usual = [n for n in ("contact", "transmission", "beta", *walks, "Rt", "R", "R0") if n in read]
    if chosen is None and not usual:
        raise InputError(
            f"Which of {', '.join(read)} is the {model.name} model's transmission? Name it for "
            "each covariate, as in effects={'lockdown': {'on': 'rate'}}."
        )
    check_known([chosen or usual[0]], read, "value that the step function reads:")
    return chosen or usual[0]


def with_effects(
    model: Spec, effects: Mapping[str, Options], outbreaks: Sequence[Outbreak] = ()
) -> Spec:
    """Return a model with a covariate and a parameter for each effect, in place of any earlier."""
    if not effects and not model.effects:
        return model
    model, earlier = without_inputs(model), [effect_name(name) for name in model.effects]
    existing = {p.name: p for p in model.parameters}
    parameters = [p for p in model.parameters if p.name not in earlier]
    covariates = [c for c in model.covariates if c.effect not in earlier]
    notes, settled = {k: v for k, v in model.notes.items() if k not in earlier}, {}
    for name, table in effects.items():
        label, on = effect_name(name), _target(model, table.get("on"))
        seen = [steps_of(o, name).loc[: o.cumulative.index[-1]].dropna() for o in outbreaks]
        ranges = [float(values.max() - values.min()) for values in seen if len(values)]
        width = max(ranges, default=table.get("range")) or 1.0
        sd = 1 / (width * len(effects) ** 0.5)
        meaning = f"One unit of {name} multiplies {on} by exp(-{label})"
        prior = Prior("normal", mu=0, sigma=sd)
        parameter = Parameter(
            label, prior, "log scale", meaning, SOURCE, group="effects", pooling="shared", scale=sd
        )
        if label in earlier:  # a model without a definition holds the user's settings itself
            parameter = replace(parameter, pooling=existing[label].pooling)
        if label in earlier and label not in model.notes:
            parameter = replace(parameter, prior=existing[label].prior, source="Set by the user")
        else:
            note = f"{name} ranges over {width:.3g}, so its effect's prior has an sd of {sd:.2g}."
            notes[label] = "" if width == 1 else note
        parameters.append(parameter)
        covariates.append(Covariate(name, on, label))
        settled[name] = {key: table[key] for key in table.keys() & {"on"}} | {"range": width}
    return replace(
        model, parameters=parameters, covariates=covariates, effects=settled, notes=notes
    )


@dataclass(frozen=True)
class _Substituted:
    """A function ``f(x, p)`` that sees each ``held`` walk at its first value, and each ``scaled``
    value times its covariates' factor."""

    function: Callable[[Values, Values], object]
    held: tuple[RandomWalk, ...]
    scaled: tuple[str, ...]

    def __call__(self, x: Values, p: Values) -> object:
        p = Overlay(p, {walk.name: getattr(p, walk.first) for walk in self.held})
        products = {n: getattr(p, n) * getattr(p, factor_name(n)) for n in self.scaled}
        return self.function(x, Overlay(p, products))


def _rewritten(
    model: Spec, change: Callable[..., Callable], inputs: list[str], walks: list[RandomWalk]
) -> Spec:
    """Apply a change to every function of a model that reads its inputs."""
    observed = [
        replace(o, state=change(o.state)) if callable(o.state) else o for o in model.observed
    ]
    dynamics = replace(model.dynamics, step=change(model.dynamics.step), inputs=tuple(inputs))
    paths = model.paths and change(model.paths)
    return replace(model, dynamics=dynamics, paths=paths, observed=observed, walks=walks)


def with_inputs(model: Spec) -> Spec:
    """Let covariates act, and switch off each walk in the dynamics whose scale is fixed at zero."""
    model = without_inputs(model)
    inputs, values = model.dynamics.inputs, fixed(model)
    held = tuple(w for w in model.walks if w.name in inputs and values.get(w.scale) == 0)
    if not held and not model.covariates:
        return model
    scaled = tuple(dict.fromkeys(covariate.on for covariate in model.covariates))
    moving = [name for name in inputs if name not in [walk.name for walk in held]]
    return _rewritten(
        model,
        lambda function: _Substituted(function, held, scaled),
        [*moving, *factor_names(model.covariates)],
        [walk for walk in model.walks if walk not in held],
    )


def without_inputs(model: Spec) -> Spec:
    """Undo `with_inputs`."""
    if not isinstance(step := model.dynamics.step, _Substituted):
        return model
    moving = [name for name in model.dynamics.inputs if name not in map(factor_name, step.scaled)]
    return _rewritten(
        model,
        lambda function: function.function if isinstance(function, _Substituted) else function,
        [*(walk.name for walk in step.held), *moving],
        [*step.held, *model.walks],
    )
