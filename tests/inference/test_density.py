"""The compiled density is the PyMC model's, whatever coordinates it is sampled in."""

from dataclasses import replace

import numpy as np
import pytest
from densities import assert_same_density, differences, log_jacobian, points
from scipy import special, stats

import bayes_epi as be
from bayes_epi import registry
from bayes_epi.inference.density.compiled import Density
from bayes_epi.inference.sampling.laplace import whiten
from bayes_epi.modelling.binding import bind, bind_jointly


@pytest.mark.parametrize("name", sorted({*registry.model_names()} - {*registry.DIRECT}))
def test_every_model_equals_its_pymc_model(name):
    model = be.model(name, disease="influenza" if name == "renewal" else None)
    assert_same_density(model, model.simulate(seed=2))


def test_surveys_gaps_holidays_and_the_scan_graph(outbreak):
    totals = outbreak.cumulative
    gappy = be.Outbreak.from_cumulative(
        totals.drop(totals.index[[20, 21, 30]]), region="Gaps", population=1e7
    )
    survey = {"date": "2020-04-20", "tested": 1000, "positive": 80}
    assert_same_density(be.model("fvj", surveys=[survey], holidays="DE"), gappy, "scan")


def test_cases_and_a_survey_in_full():
    survey = {"start": "2020-04-10", "end": "2020-04-20", "tested": 1000, "positive": 30}
    model = be.model("sird", surveys=[{**survey, "sensitivity": [38, 48]}])
    outbreak = model.simulate(seed=2)
    deaths = outbreak.reports["deaths"]
    cases = deaths.assign(count=30 * deaths["count"] + 5)
    outbreak = replace(outbreak, reports={"deaths": deaths, "cases": cases})
    assert {"deaths", "cases", "serology"} <= set(bind(model, outbreak)[1].tables)
    assert_same_density(model, outbreak)


def test_a_bounded_prior_keeps_the_models_coordinates(outbreak):
    bounded = be.Prior("lognormal", median=3, sigma=0.5, lower=1.5, upper=9)
    models = [be.model("fvj"), be.model("fvj", priors={"R0": bounded})]
    usual, cut = (Density([bind(model, outbreak)]).coordinates for model in models)
    assert [p.name for p in cut.plain] == [p.name for p in usual.plain]
    assert "R0" not in [p.name for p in cut.plain]
    assert_same_density(models[1], outbreak)


def test_the_pymc_model_is_generative(outbreak):
    import pymc as pm

    with be.model("fvj", priors={"delta": 0.008}).build(outbreak) as built:
        drawn = pm.sample_prior_predictive(
            5, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert {"R0", "gamma", "lambda_", "sigma"} <= {rv.name for rv in built.free_RVs}
    assert "delta" not in drawn.prior
    assert drawn.prior["Rt"].dims == ("chain", "draw", "date")
    assert (drawn.prior_predictive["deaths"] % 1 == 0).all()


def pooled_school(school):
    kinds = {"beta": "partial", "gamma": "shared", "inverse_phi": "none"}
    parameters = [replace(p, pooling=kinds[p.name]) for p in school.model.parameters]
    model = replace(school.model, parameters=parameters)
    truths = {"A": 1.2, "B": 1.6, "C": 2.0, "D": 2.4}
    simulated = [model.simulate(i, beta=b, gamma=0.5) for i, b in enumerate(truths.values())]
    return model, truths, [replace(o, region=r) for o, r in zip(simulated, truths, strict=True)]


def test_the_pooled_density_is_the_hierarchical_model(school):
    model, _, outbreaks = pooled_school(school)
    density = Density(bind_jointly([(model, o) for o in outbreaks]), pooled=True)

    def flat(x):
        common, regions = density.values(x)
        return np.r_[
            list(common.values()), [r[k] for r in regions for k in ("beta", "inverse_phi")]
        ]

    def by_hand(x):
        common, regions = density.values(x)
        typical, spread, gamma = (common[k] for k in ("beta_typical", "beta_spread", "gamma"))
        total = stats.norm.logpdf([typical, gamma], [2, 0.4], [1, 0.5]).sum()
        total += stats.lognorm.logpdf(spread, 0.8, scale=0.4)
        for (_, design), own in zip(density.bound_models, regions, strict=True):
            table, phi = design.tables["active"], 1 / own["inverse_phi"]
            mean = model.dynamics.simulate({**own, "population": 763}, 14)["I"][table["last"]]
            total += stats.lognorm.logpdf(own["beta"], spread, scale=typical) - 5 / phi
            total += stats.nbinom.logpmf(table["count"], phi, phi / (phi + mean)).sum()
        return total + log_jacobian(flat, x)

    assert np.ptp([density(x)[0] - by_hand(x) for x in points(density)]) < 1e-5

    # Whitening, with its rescaling by the spread, changes coordinates and nothing else.
    whitening = whiten(density, rng := np.random.default_rng(1))
    whitened = density.whitened(whitening.packed())
    sample = rng.normal(size=(3, density.size))
    gaps = [whitened(z)[0] - density(whitening(z))[0] - log_jacobian(whitening, z) for z in sample]
    assert np.ptp(gaps) < 1e-5
    slopes = differences(lambda z: whitened(z)[0], sample[0])
    np.testing.assert_allclose(whitened(sample[0])[1], slopes, rtol=1e-4, atol=1e-5)


def test_pooling_recovers_each_region_and_what_they_share(school, tmp_path):
    model, truths, outbreaks = pooled_school(school)
    pooled = model.fit_pooled(outbreaks, seed=1)
    assert pooled.diagnostics.converged
    alone = model.fit(outbreaks[0], seed=1).summary()
    assert pooled["A"].summary()["sd"]["gamma"] < 0.6 * alone["sd"]["gamma"]
    assert pooled.summary()["median"]["gamma"] == pytest.approx(0.5, abs=0.06)
    for region, beta in truths.items():
        scores = special.ndtri((pooled[region].idata.posterior["beta"] < beta).mean())
        assert abs(scores) < 3
    pooled.save(tmp_path)
    assert "pooled" in str(be.open_fit(tmp_path / "B.nc", model))


def test_overlapping_regions_are_not_pooled(data_dir):
    both = [be.paper_data("fvj", name, data_dir) for name in ("Michigan", "Detroit")]
    with pytest.raises(be.InputError, match="Michigan and Detroit overlap"):
        be.model("fvj").fit_pooled(both)


def test_the_mode_search_leaves_out_only_the_jacobian_of_the_log_knots():
    model = be.model("sird")
    density = Density([bind(model, model.simulate(seed=2))])
    search, scalars = density.for_mode_search(), density.coordinates.size
    for x in points(density):

        def log_knots(z, x=x):
            values = density.values(np.r_[x[:scalars], z])[1][0]
            return np.log(np.hstack([v for k, v in values.items() if k.endswith("_knots")]))

        expected = log_jacobian(log_knots, x[scalars:])
        assert abs(expected) > 0.1
        assert density(x)[0] - search(x)[0] == pytest.approx(expected, abs=1e-5)


def test_a_pooled_region_may_lack_a_later_series():
    model = be.model("renewal", disease="covid-19")
    cases = model.simulate(seed=1)
    rows = cases.reports["cases"]
    reports = {"cases": rows, "deaths": rows.assign(count=rows["count"] // 20)}
    both = replace(cases, region="Other", reports=reports)
    for order in ([both, cases], [cases, both]):
        density = Density(bind_jointly([(model, o) for o in order]), pooled=True)
        assert np.isfinite(density(density.start)[0])
        assert [o.series for o in density.coordinates.model.observed] == ["cases", "deaths"]


def test_a_shared_parameter_s_own_coordinate_changes_only_the_jacobian(outbreak):
    bound = bind_jointly([(be.model("fvj"), replace(outbreak, region=r)) for r in "AB"])
    hints = replace(bound[0][0].hints(bound[0][0]), shared={})
    own = Density(bound, pooled=True)
    logit = Density([(replace(m, hints=lambda _: hints), data) for m, data in bound], pooled=True)
    at, gaps = [p.name for p in own.coordinates.common].index("theta"), []
    for z in (-6.0, -2.0, 0.5):
        x, step = own.start.copy(), 1e-6 * np.eye(own.size)[at]
        x[at] = z
        low, here, high = (special.logit(own.values(x + k * step)[0]["theta"]) for k in (-1, 0, 1))
        same = np.where(step > 0, here, x)
        gaps.append(own(x)[0] - logit(same)[0] - np.log((high - low) / 2e-6))
    assert np.ptp(gaps) < 1e-5
