"""The renewal equation, with Rt on a random walk: a model of any disease.

    R0, I0, volatility, σ ~ LogNormal

    log R_knot ~ StudentT(the last knot, drawn towards zero, volatility), from R0
    I_t = R_t · season_t · (S_t / N) · Σ_k generation_k I_{t−k} · noise_t + imports

    count_t ~ NegativeBinomial(mean = completeness_t · weekday_t · Σ_k delay_k I_{t−k}, σ)

Each series after the first is a share of the infections, and that share is a random walk too.
"""

from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from bayes_epi.api.model import Model
from bayes_epi.data.calendars import AUTO, NONE
from bayes_epi.dynamics import Values
from bayes_epi.math import Expression, sigmoid, sqrt
from bayes_epi.modelling.common import CONTACT, FRACTION, POSITIVE, error_scale
from bayes_epi.modelling.covariates import Covariate
from bayes_epi.modelling.definition import defined
from bayes_epi.modelling.observation.delays import Delay
from bayes_epi.modelling.observation.observed import Observed, delays_of
from bayes_epi.modelling.observation.reporting import Revised
from bayes_epi.modelling.parts import Change, Example, Parameter, Pooling
from bayes_epi.modelling.priors import Prior
from bayes_epi.modelling.spec import Evidence, Option, Options
from bayes_epi.modelling.walks import RandomWalk
from bayes_epi.models.renewal import dynamics, options, sampling
from bayes_epi.models.renewal import series as layout
from bayes_epi.models.renewal.seasons import ENDEMIC, UsualFall

WEAK = "Weakly informative"
SIMULATIONS = "Chosen on simulated epidemics"
FORECASTS = "Chosen on forecasts of US admissions"
DEGREES = 10  # of Student's t, so that Rt can change suddenly


def _positive(
    name: str,
    median: float,
    sigma: float,
    unit: str,
    meaning: str,
    group: str = "transmission",
    pooling: Pooling = "none",
    series: str | None = None,
) -> Parameter:
    prior = Prior("lognormal", median=median, sigma=sigma)
    parameter = Parameter(name, prior, unit, meaning, WEAK, limits=POSITIVE)
    return replace(parameter, group=group, pooling=pooling, series=series)


def _held(name: str, value: float, meaning: str, source: str, group: str) -> Parameter:
    return Parameter(name, value, "share", meaning, source, limits=FRACTION, group=group)


WEEKLY_CHANGE = "Size of a week's random change in Rt"
EPIDEMIC = (
    _positive("R0", 1.3, 0.5, "ratio", "Rt when the fit starts", pooling="partial"),
    _positive("volatility", 0.12, 1.0, "log scale", WEEKLY_CHANGE, pooling="shared"),
    _held("momentum", 0.0, "Part of Rt's trend left after a week", SIMULATIONS, "transmission"),
    _held("persistence", 0.9, "Part of log Rt left after a generation", FORECASTS, "transmission"),
    _positive("I0", 30, 4, "people per day", "Infections when the fit starts", "start"),
    _held(
        "ascertainment",
        1.0,
        "Share of infections that the first series counts",
        "Counts do not identify it. At 1, infections are only those that come to be counted",
        "measurement",
    ),
)
SEASONAL = {
    name: Parameter(
        name, prior, "ratio", meaning, FORECASTS, group="transmission", pooling="shared"
    )
    for name, prior, meaning in (
        ("season_size", 1.0, "The season's effect on Rt, over the usual"),
        ("holiday_size", Prior("normal", mu=1, sigma=0.4), "The holidays' effect, over the usual"),
    )
}
CLUSTERING = Parameter(
    "clustering",
    2.0,
    "ratio",
    "Variance of a day's infections over their mean",
    "As in an SEIR epidemic near Rt = 1. Superspreading raises it, and missed cases lower it",
    limits=POSITIVE,
    group="chance",
)
SEVERE = ("admissions", "deaths")  # each stands for so many infections that process noise is small


@dataclass(frozen=True)
class Move:
    """The transition of Rt. Knots are ``p.weeks`` apart, and parameters do not depend on that.

    Covariates count from day zero, so the walk is drawn towards the ``seasonal`` ones' value then.
    If ``doubled``, earlier moves are twice the size: a prior that suits forecasts would otherwise
    smooth away past changes. If ``waits``, it hardly moves until the infections behind the first
    count, so that a pooled ``R0`` is one that the counts measure.
    """

    seasonal: tuple[str, ...] = ()
    doubled: bool = False
    waits: bool = False

    def __call__(
        self, last: Expression, change: Expression, p: Values
    ) -> tuple[Expression, Expression]:
        level = -sum(getattr(p, f"{c}_size") * getattr(p, f"{c}_at_start") for c in self.seasonal)
        kept, scale = p.persistence ** (7 * p.weeks / p.typical_generation), p.volatility
        if self.doubled:
            scale = scale * (1 + layout.earlier(p.last_time - p.t))
        if self.waits:
            scale = scale * (0.1 + 0.9 * sigmoid((p.t - p.first_seen) / 2))
        mean = level + kept * (last - level) + p.momentum**p.weeks * change
        return mean, scale * sqrt(p.weeks) * sqrt(1 - p.momentum ** (2 * p.weeks))


def _epidemic(plan: layout.Layout, disease: str, evidence: Evidence) -> list[Parameter]:
    """Return the parameters of transmission. Log Rt is about the growth over a generation."""
    found = {p.name: p for p in (*EPIDEMIC, *(SEASONAL[f"{c}_size"] for c in plan.pulses))}
    priors: dict[str, Prior | float] = {}
    if evidence.covariates:  # any pull on the walk, also from day zero, would bias their effects
        priors["persistence"] = 1.0
        priors["R0"] = Prior("lognormal", median=1.3, sigma=1)
        priors["I0"] = Prior("lognormal", median=1, sigma=10)
    if plan.endemic:
        usual, weeks = ENDEMIC[disease], options.moments(plan.generation_time)[0] / 7
        median = 1.5 * weeks * usual.volatility  # a place has the nation's shocks, and its own
        priors["persistence"] = round(usual.persistence**weeks, 3)
        priors["R0"] = Prior("lognormal", median=1, sigma=weeks * 0.5)
        # Weekly reports hardly tell noise from a change in Rt, so the prior must say more.
        priors["volatility"] = Prior("lognormal", median=median, sigma=0.25 if plan.weekly else 0.5)
    for name, prior in priors.items():
        found[name] = replace(found[name], prior=prior, source=FORECASTS if plan.endemic else WEAK)
    return list(found.values())


def _independent(last: Expression, change: Expression, p: Values) -> tuple[Expression, Expression]:
    """Process-noise knots are independent."""
    return 0 * last, p.luck_scale


class _Parts(NamedTuple):
    parameters: list[Parameter]
    observed: list[Observed]
    walks: list[RandomWalk]


def _observe(parts: _Parts, plan: layout.Layout, observed: Observed) -> None:
    """Add a series, with its error, weekdays and any late reports."""
    series = observed.series
    name = options.identifier(series)
    # With one report for each knot, Rt could follow all the noise, so the prior must say more.
    # Beside an endemic disease's narrow volatility, a wide one would take real swings for noise.
    median, spread = (0.25, 0.3 if plan.endemic else 0.6) if series in plan.weekly else (0.15, 1.1)
    sigma = error_scale(series, median, spread, f"sigma_{name}", series)
    parts.parameters.append(sigma)
    if plan.early_error and not parts.observed:
        meaning = f"Further error in {series} that are over five weeks old"
        early = error_scale(series, 0.2, 1.2, f"early_sigma_{name}", series)
        parts.parameters.append(replace(early, meaning=meaning))
        observed = replace(observed, early_sigma=early.name)
    if series in plan.revised:
        observed = replace(observed, completeness=Revised(f"lateness_{name}"))
        parts.parameters.append(
            Parameter(
                f"lateness_{name}",
                Prior("normal", mu=0, sigma=1),
                "standard deviations",
                f"How many more {series} are still to come than the revisions suggest",
                "Its unit is the error of earlier nowcasts",
                group="measurement",
                series=series,
            )
        )
    weekday = 0.0 if series in plan.weekly else 0.25
    parts.observed.append(
        replace(observed, error="negative-binomial", sigma=sigma.name, weekday=weekday)
    )


def _stages(parts: _Parts, series: str, tables: list[options.Table]) -> tuple[Delay, ...] | None:
    """Return a series' delays, and add the parameters of those that are uncertain."""
    delays = []
    for number, table in enumerate(tables, 1):
        name = f"{options.identifier(series)}_delay{number if len(tables) > 1 else ''}"
        delay, uncertain = options.delay_of(table, name, f"the delay to {series}", series)
        delays.append(delay)
        parts.parameters.extend(uncertain)
    return tuple(delays) or None


def _drifting(parts: _Parts, name: str, first: Parameter, every: int) -> None:
    """Add a plain random walk that one series informs."""
    group, series = first.group, first.series
    meaning = f"Size of the random change in {name} over {every} days"
    drift = _positive(f"{name}_drift", 0.15, 0.8, "log scale", meaning, group, "shared", series)
    parts.parameters.extend([first, drift])
    parts.walks.append(
        RandomWalk(name, first.name, drift.name, every=every, group=group, series=series)
    )


def _parts(plan: layout.Layout, chosen: Options, evidence: Evidence) -> _Parts:
    move = Move(tuple(plan.pulses), plan.endemic, bool(evidence.covariates))
    imports = chosen["imports"]
    walk = RandomWalk("transmission", "R0", "volatility", degrees=DEGREES, transition=move)
    parameters = _epidemic(plan, chosen["disease"], evidence)
    parts = _Parts(parameters, [], [replace(walk, every=plan.every)])
    main, *others = plan.delays
    if main not in SEVERE:
        parts.parameters.append(CLUSTERING)
        noise = RandomWalk("luck", "luck0", "luck_scale", transition=_independent, group="chance")
        parts.walks.append(replace(noise, every=plan.noise_every))
    delay = _stages(parts, main, plan.delays[main])
    counted = isinstance(imports, str)
    source = "local" if counted else "past[0]"
    _observe(parts, plan, Observed(main, source, share="ascertainment", delay=delay))
    for series in others:
        share = f"{options.identifier(series)}_share"
        meaning = f"Ratio of {series} to infections when the fit starts"
        first = _positive(f"{share}0", 0.1, 2.5, "ratio", meaning, "measurement", series=series)
        _drifting(parts, share, first, 14)
        own = _stages(parts, series, plan.delays[series])
        _observe(parts, plan, Observed(series, "past[0]", share=share, delay=own, optional=True))
    meaning = "Infections from elsewhere"
    if counted:
        meaning += " when the fit starts"
        first = _positive("imports0", 1, 3, "people per day", meaning, "start", series=imports)
        _drifting(parts, "imports", first, 7)
        _observe(parts, plan, Observed(imports, "imported", share="ascertainment", delay=delay))
    else:
        source = options.GIVEN if imports else ""
        steady = Parameter("imports", imports or 0.0, "people per day", meaning, source)
        parts.parameters.append(replace(steady, limits=POSITIVE, group="start"))
    return parts


def define(given: Options, evidence: Evidence) -> Model:
    """Return the model with these options, laid out for any outbreaks in the evidence."""
    chosen = options.checked({"layout": None, **given})
    if evidence.outbreaks:
        chosen["layout"] = asdict(layout.for_outbreaks(chosen, evidence))
    plan = layout.of(chosen)
    parameters, observed, walks = _parts(plan, chosen, evidence)
    generation, uncertain = options.delay_of(
        plan.generation_time, "generation", "the generation time"
    )
    delays = [generation, *(delay for o in observed for delay in delays_of(o))]
    of_delays = {moment for delay in delays for moment in (delay.mean, delay.sd)}
    following = {*of_delays}  # the parameters whose priors follow from the options and evidence
    following |= {"R0", "volatility", "persistence"} if chosen["disease"] in ENDEMIC else set()
    following |= {"R0", "I0", "persistence"} if evidence.covariates else set()
    days = options.moments(plan.generation_time)[0]
    return Model(
        "renewal",
        dynamics.renewal(
            plan.history, [walk.name for walk in walks], bool(uncertain), plan.may_end
        ),
        (*parameters, *uncertain, CONTACT),
        observed,
        title="Rt of any disease, from cases, admissions or deaths",
        paths=dynamics.paths_in_population if plan.population else dynamics.paths,
        walks=walks,
        covariates=[
            Covariate(
                name, "contact", f"{name}_size", values=UsualFall(tuple(map(tuple, pulses)), days)
            )
            for name, pulses in plan.pulses.items()
        ],
        delays={"generation": generation},
        options=chosen,
        notes={p.name: "" for p in (*parameters, *uncertain) if p.name in following},
        prepare=layout.prepare,
        hints=sampling.hints,
        scenarios={
            "less_contact": [Change(0, {"contact": 0.75})],
            "more_contact": [Change(0, {"contact": 1.25})],
        },
        holidays=AUTO if any(o.weekday for o in observed) else NONE,
        example=Example(1e7, 60, {"I0": 100}, constants=layout.constants(plan, plan.every)),
        labels={
            "Rt_effective": "Reproduction number Rt",
            "Rt": "Rt without new immunity",
            "growth_rate": "Growth rate per day",
            "infections": "Infections per day",
            "ever_infected": "Share ever infected",
        },
    )


MODEL = defined(define, {name: Option(*about) for name, about in options.HELP.items()})
