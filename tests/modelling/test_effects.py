"""Covariates in a model: their priors, their equations, and the settings that add them."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from densities import assert_same_density
from scipy import stats

import bayes_epi as be
from bayes_epi.inference.density.compiled import Density
from bayes_epi.modelling.binding import bind
from bayes_epi.modelling.printing import to_toml
from bayes_epi.modelling.projection import known_values, run
from bayes_epi.modelling.walks import extend

DAYS = pd.date_range("2021-01-02", periods=20)
GROWTH = be.Model(
    "growth",
    be.Dynamics(lambda x, p: {"new": x.new * p.beta}, lambda p: {"new": 100 / p.beta}),
    [be.Parameter("beta", be.Prior("lognormal", median=1.2, sigma=0.2))],
    [be.Observed("cases", "new", "poisson")],
)


def outbreak(**columns):
    counts = pd.DataFrame({"date": DAYS, "new_cases": 100 + 7 * (np.arange(20) % 5)})
    table = pd.DataFrame({"date": DAYS, **columns})
    return be.read_outbreak(counts, "Town", population=1e6, covariates=table)


def parameter(model, name):
    return next(p for p in model.parameters if p.name == name)


def growth(model, data, scenario=None, **values):
    draws = {name: np.array([value]) for name, value in values.items()}
    new = run(model, data, draws, 25, scenario).states["new"][0]
    return pd.Series(new[1:] / new[:-1], data.dates(range(1, 26)))


def test_a_covariate_acts_from_its_own_date_and_keeps_its_last_value():
    model, data = bind(GROWTH.configure(effects=["ban"]), outbreak(ban=DAYS >= "2021-01-10"))
    found = growth(model, data, beta=1.2, effect_ban=0.5)
    assert np.allclose(found, np.where(found.index >= "2021-01-10", 1.2 * np.exp(-0.5), 1.2))


def test_a_scenario_and_later_rows_of_the_table_mean_the_same():
    model, data = bind(GROWTH.configure(effects="ban"), outbreak(ban=DAYS >= "2021-01-10"))
    lifted = growth(model, data, [{"date": "2021-01-24", "ban": 0}], beta=1.2, effect_ban=0.5)
    table = pd.DataFrame({"intervention": ["ban"], "start": "2021-01-10", "end": "2021-01-23"})
    counts = pd.DataFrame({"date": DAYS, "new_cases": 100 + np.arange(20) % 3})
    planned = be.read_outbreak(counts, population=1e6, covariates=table)
    assert np.allclose(lifted, growth(*bind(model, planned), beta=1.2, effect_ban=0.5))
    assert lifted["2021-01-24"] == pytest.approx(1.2) and lifted["2021-01-23"] < 1


def test_a_covariate_counts_from_its_value_on_day_zero():
    warmth, model = np.linspace(0, 5, 20), GROWTH.configure(effects=["warmth"])
    celsius, kelvin = (bind(model, outbreak(warmth=warmth + zero)) for zero in (0, 273))
    values = {"beta": 1.2, "effect_warmth": 0.1}
    assert np.allclose(growth(*celsius, **values), growth(*kelvin, **values))


@pytest.mark.parametrize("count", [1, 3, 8])
def test_the_prior_of_the_total_does_not_depend_on_the_number_or_units_of_covariates(count):
    columns = {f"m {i}": (10.0**i) * (np.arange(20) > 3 + i) for i in range(count)}
    model, _ = bind(GROWTH.configure(effects=list(columns)), outbreak(**columns))
    priors = [parameter(model, f"effect_m_{i}").prior for i in range(count)]
    assert all(prior.quantile(0.5) == 0 for prior in priors)
    assert sum((p.arguments[1] * 10**i) ** 2 for i, p in enumerate(priors)) == pytest.approx(1)


@pytest.mark.parametrize("base", [GROWTH, be.model("renewal", disease="covid-19")])
def test_the_users_prior_and_pooling_outlast_the_data(base):
    prior = be.Prior("halfnormal", sigma=0.3)
    model = base.configure(effects={"ban": {"prior": prior, "pooling": "partial"}, "index": None})
    bound, data = bind(model, outbreak(ban=DAYS.day > 9, index=np.linspace(0, 50, 20)))
    ban = parameter(bound, "effect_ban")
    assert (ban.prior, ban.pooling) == (prior, "partial")
    assert parameter(bound, "effect_index").pooling == "shared"
    assert any("index ranges over 50" in note for note in data.notes)
    assert (
        bound.configure(effects=[]).dynamics.inputs == bind(base, data.outbreak)[0].dynamics.inputs
    )


def test_a_file_sets_effects_and_pooling(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'effects = {ban = {distribution = "normal", mu = 0, sigma = 2, pooling = "partial"}}\n'
        'pooling = {R0 = "none", delta = "shared"}\n'
    )
    model = be.model("sird", config=path)
    path.write_text(to_toml(model))
    assert "ban" in tomllib.loads(path.read_text())["effects"]
    for found in (model, be.model("sird", config=path)):
        pooling = [parameter(found, name).pooling for name in ("effect_ban", "R0", "delta")]
        assert pooling == ["partial", "none", "shared"]
        assert parameter(found, "effect_ban").prior.arguments == (0, 2)


def test_the_compiled_density_equals_the_pymc_model():
    data = outbreak(ban=DAYS.day > 9, index=np.linspace(0, 50, 20) ** 0.5)
    assert_same_density(GROWTH.configure(effects=["ban", "index"]), data)


def test_a_walk_with_no_scale_stays_at_its_first_value():
    walk = be.RandomWalk("beta", "first", "drift")
    model = replace(
        GROWTH,
        dynamics=be.Dynamics(GROWTH.dynamics.step, lambda p: {"new": 100}, inputs=["beta"]),
        parameters=[be.Parameter("first", 1.1), be.Parameter("drift", 0.1)],
        walks=[walk],
    )
    still = model.configure(priors={"drift": 0})
    assert np.allclose(growth(*bind(still, outbreak(ban=0))), 1.1)
    assert list(still.configure(priors={"drift": 0.2}).walks) == [walk]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"effects": ["bam"]}, "no covariate 'bam'. Did you mean 'ban'"),
        ({"effects": ["gap"]}, "'gap' is missing on 2021-01-07"),
        ({"effects": {"ban": {"on": "betta"}}}, "Did you mean 'beta'"),
        ({"effects": {"ban": {"pooling": "some"}}}, "Unknown pooling 'some'"),
        ({"effects": {"ban": {"priors": 1}}}, "Did you mean 'prior'"),
        ({"effects": ["a b", "a-b"]}, "differ in more than punctuation"),
        ({"pooling": {"gamma": "shared"}}, "Unknown parameter 'gamma'"),
    ],
)
def test_bad_settings_say_what_to_change(settings, message):
    data = outbreak(ban=DAYS.day > 9, gap=np.where(DAYS.day == 7, np.nan, 1))
    with pytest.raises(be.InputError, match=message):
        bind(GROWTH.configure(**settings), data)


@pytest.mark.parametrize(
    ("name", "options"),
    [("renewal", {"disease": "covid-19"}), ("sird", {}), ("fvj", {"form": "flexible"})],
)
def test_an_effect_leaves_the_sampled_transmission_as_it_is(name, options):
    model = be.model(name, effects=["ban"], **options)
    simulated = model.simulate(seed=2, effect_ban=0.4)
    assert_same_density(model, simulated)
    density = Density([bind(model, simulated)])
    moved = density.start.copy()
    moved[[p.name for p in density.coordinates.own].index("effect_ban")] += 1
    before, after = (density.values(x)[1][0] for x in (density.start, moved))
    knots = f"{density.coordinates.model.walks[0].name}_knots"
    rise = np.log(after[knots] / before[knots])[[0, -1]]
    assert rise == pytest.approx([0, after["effect_ban"] - before["effect_ban"]])


def test_beside_covariates_the_walk_waits_for_the_first_count():
    model = be.model("renewal", disease="covid-19", series=["deaths"], effects=["ban"])
    counts = pd.DataFrame({"date": DAYS, "new_deaths": 10 + np.arange(20)})
    table = pd.DataFrame({"date": DAYS, "ban": DAYS.day > 9})
    model, data = bind(model, be.read_outbreak(counts, covariates=table))
    values = known_values(model, data, {"R0": np.full(4000, 2.0), "volatility": 0.2})
    knots = extend(model.walks[0], values, data.steps, np.random.default_rng(1))
    moves = np.diff(np.log(knots)).std(axis=0) / stats.t.std(10)
    assert moves[[0, -1]] == pytest.approx([0.02, 0.2], rel=0.1)
