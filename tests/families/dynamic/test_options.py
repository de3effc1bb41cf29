"""xtabond2's options for one term, subset, weights and predict, by identities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pygmm as pg
from pygmm import GmmWarning, MissingDataWarning
from tests.families.dynamic.samples import FORMULA, INDEX, dynamic_data, live
from tests.oracle.parity import assert_close

whole, ragged = dynamic_data(units=100), dynamic_data(units=100, kept=0.9)
STATA = {"convention": "stata"}
SYSTEM = {"transformation": "ld"}
EVERY_KIND = pytest.mark.parametrize(
    "options", [SYSTEM | STATA, *live({}, SYSTEM, {"orthogonal": True} | STATA)]
)


def pgmm(formula=FORMULA, d=ragged, **options):
    return pg.pgmm(formula, d, index=INDEX, **({"model": "twosteps"} | options))


def results(fit):
    tests = pg.sargan(fit), pg.mtest(fit), pg.mtest(fit, 2)
    return [fit.q, *fit.params, *fit.bse, *(test.statistic for test in tests)]


@pytest.mark.live
@pytest.mark.parametrize(
    ("written", "options", "same", "other_options"),
    [
        ("gmm(lag(y, 2:4) + lag(x, 1:2), collapse = T) | w", {}, None, {"collapse": True}),
        ("gmm(lag(y, 2:4) + lag(x, 1:2), coll = FALSE) | iv(w)", {"collapse": True}, None, {}),
        (
            "gmm(lag(y, 2:4) + lag(x, 1:2), eq = 'diff')"
            " + gmm(lag(y, 1) + lag(x, 0), eq = 'level')",
            STATA,
            None,
            STATA,
        ),
        (
            "lag(y, 2:4) + gmm(lag(x, 0:1), eq = 'level')",
            STATA,
            "lag(y, 2:4) + gmm(lag(diff(x), 0:1), eq = 'level', passthru = TRUE) | w",
            STATA,
        ),
        (
            "lag(y, 2:4) | iv(w + z, eq = 'diff') + iv(w + z, eq = 'level', passthru = TRUE)",
            {},
            "lag(y, 2:4) | w + z",
            {},
        ),
        (
            "lag(y, 2:4) | w + iv(diff(z), eq = 'diff', passthru = TRUE)",
            STATA,
            "lag(y, 2:4) | w + iv(z, eq = 'diff')",
            STATA,
        ),
    ],
)
def test_two_ways_to_ask_for_the_same_instruments(written, options, same, other_options):
    equation = "y ~ lag(y) + x + w | "
    fit = pgmm(equation + written, **SYSTEM, **options)
    other = pgmm(equation + same if same else FORMULA, **SYSTEM, **other_options)
    assert_allclose(results(fit), results(other), 1e-8)


@pytest.mark.parametrize("orthogonal", [False, True])
def test_an_undifferenced_lag_is_one_collapsed_lag(orthogonal):
    fits = [
        pgmm(f"y ~ lag(y) + w | {z}", whole, orthogonal=orthogonal, **STATA)
        for z in ("0 | w + iv(lag(y, 2), passthru = TRUE)", "gmm(lag(y, 2), collapse = TRUE)")
    ]
    assert_allclose(*map(results, fits), 1e-8)


def test_a_missing_instrument_costs_only_the_equations_that_it_enters():
    holed = whole.assign(z=whole.z.mask((whole.id == 5) & (whole.t == 2004)))

    def lost(options):
        fit = pgmm(f"{FORMULA} | w + iv(z, {options})", holed, **SYSTEM, **STATA)
        counts = fit.residuals.groupby("equation").size()
        return 500 - counts["differences"], 600 - counts["levels"]

    assert lost("mz = TRUE") == (0, 0)
    with pytest.warns(MissingDataWarning, match="'z' are missing in 1 row"):
        counts = [lost(f"eq = {eq}") for eq in ("'both'", "'level'", "'diff', passthru = TRUE")]
    assert counts == [(2, 1), (0, 1), (1, 0)]


@pytest.mark.parametrize("weights", [None, "exp(z / 2)"])
def test_level_instruments_alone_give_two_stage_least_squares(weights):
    """The equivalence that xtabond2's help states for ivreg2."""
    options = {"effect": "individual", "model": "onestep", "fsm": "I", **SYSTEM, **STATA}
    fit = pgmm("y ~ x + w | 0 | iv(w + z + I(z^2), eq = 'level')", weights=weights, **options)
    iv = pg.panel(
        "y ~ x + w",
        ragged,
        INDEX,
        "pooling",
        instruments="~ w + z + I(z^2)",
        vcov="cluster",
        weights=weights,
    )
    names = fit.params.index
    assert_close(fit.params, iv.params[names], 1e-9)
    assert_close(fit.vcov, iv.vcov.loc[names, names], 1e-9)
    small = pg.vcov(iv, "small-sample").loc[names, names]
    assert_close(pg.vcov(fit, "small-sample"), small, 1e-9)
    assert_close(fit.predict(ragged), iv.predict(ragged), 1e-9)


@EVERY_KIND
def test_a_units_weight_counts_as_copies_of_it(options):
    d = ragged.assign(times=ragged.id % 3)
    copies = pd.concat([d[d.times > 0], d[d.times == 2].eval("id = id + 1000")])
    fit, copied = (
        pgmm(d=data, weights=weights, model="onestep", **options)
        for data, weights in ((d, "times"), (copies, None))
    )
    assert_close(fit.params, copied.params, 1e-9)
    assert_close(fit.residuals, copied.residuals.loc[fit.residuals.index], 1e-8)
    assert fit.weights.equals(d.times[fit.weights.index].astype(float))
    scaled = pgmm(d=d, weights="1e6 * times", model="onestep", **options)
    assert_allclose(results(scaled), results(fit), 1e-8)


@EVERY_KIND
def test_a_subset_of_units_or_early_periods_is_the_data_cut_down(options):
    fit = pgmm(subset="id > 20 & t < 2007", **options)
    assert_allclose(results(fit), results(pgmm(d=ragged.query("id > 20 & t < 2007"), **options)))


def test_a_subset_of_late_periods_keeps_its_lags_and_instruments():
    assert_allclose(results(pgmm(subset="t > 2004")), results(pgmm(lost_ts=4)), 1e-9)
    options = {"effect": "individual", **SYSTEM, **STATA}
    late = pgmm(subset=ragged.t > 2004, **options)
    assert_allclose(results(late), results(pgmm(lost_ts=(4, 4), **options)), 1e-9)


@pytest.mark.parametrize("convention", ["plm", "stata"])
def test_a_subset_in_a_system_has_an_effect_for_the_period_before(convention):
    shocked = ragged.eval("y = y + 9 * (t == 2004)")
    fits = [
        pgmm("y ~ x + w | lag(x, 1:2)", d, subset="t > 2004", convention=convention, **SYSTEM)
        for d in (ragged, shocked)
    ]
    assert_allclose(
        fits[1].params - fits[0].params, 9.0 * (fits[0].params.index == "2004"), atol=1e-9
    )


def test_deviations_within_a_subset_give_the_within_estimator():
    fit = pgmm("y ~ x + lag(w) | 0", subset="z > -1", orthogonal=True)
    within = pg.panel("y ~ x + lag(w)", ragged, INDEX, effect="twoways", subset="z > -1")
    assert_close(fit.params[:2], within.params, 1e-9)


@pytest.mark.parametrize("effect", ["individual", "twoways"])
@pytest.mark.parametrize("options", [{}, SYSTEM | STATA])
def test_predictions_in_levels_difference_to_the_fitted_values(effect, options):
    fit = pickle.loads(pickle.dumps(pgmm(d=whole, effect=effect, **options)))
    predicted = pg.predict(fit, whole.set_index(list(INDEX))).sort_index()
    fitted = fit.fitted_values.xs("differences", level="equation")
    assert_allclose(predicted.groupby("id").diff().dropna(), fitted, atol=1e-10)
    if options:
        assert_allclose(predicted.dropna(), fit.fitted_values.xs("levels", level="equation"))
    else:
        assert_allclose(predicted.mean(), whole.y[whole.t > 2001].mean())


def test_predictions_across_a_period_that_no_unit_has():
    d = dynamic_data(units=100, periods=9).query("t != 2005").eval("y = y + 50 * (t > 2005)")
    errors = d.y - pgmm("y ~ x + w | lag(x, 1:2)", d).predict(d)
    assert_allclose(errors.groupby(d.t).mean(), 0, atol=0.2)


def test_a_new_period_has_no_effect_to_predict_with():
    with pytest.warns(GmmWarning, match="NaN in 100 rows.*effect='individual'"):
        predicted = pgmm(d=whole[whole.t < 2007]).predict(whole)
    assert predicted.isna().equals(whole.t.isin([2001, 2007]))
    assert np.isfinite(pgmm(d=whole[whole.t < 2007], effect="i").predict(whole)).sum() == 600


@pytest.mark.parametrize("model", [*live("onestep"), "twosteps"])
@pytest.mark.parametrize("options", [*live({}), SYSTEM | STATA])
@pytest.mark.filterwarnings("ignore:The weight of .* rests on only")
def test_copies_of_a_unit_in_one_cluster_count_as_its_weight(model, options):
    d, options = (
        ragged.assign(times=1 + ragged.id % 2, origin=ragged.id),
        options | {"model": model},
    )
    copies = pd.concat([d, d[d.times == 2].eval("id = id + 1000")])
    fit, weighted = (
        pgmm(d=copies, cluster="origin", **options),
        pgmm(d=d, weights="times", **options),
    )
    assert_allclose(results(fit), results(weighted), 1e-7)
    assert_close(pg.c_test(fit, "x").statistic, pg.c_test(weighted, "x").statistic, 1e-7)
    assert pg.vcov(fit, "small-sample").attrs["df"] == weighted.n - 1
    assert f"clustered by origin ({weighted.n} clusters)" in fit.recipe()


@pytest.mark.live
def test_clusters_are_those_of_two_stage_least_squares():
    d = ragged.assign(region=ragged.id % 20).query("id > 3 | t > 2005")
    options = {"cluster": "region", "weights": "exp(z / 2) * (id != 7)"}
    formula = "y ~ x + w | 0 | iv(w + z + I(z^2), eq = 'level')"
    fit = pgmm(formula, d, effect="i", model="onestep", **SYSTEM, **STATA, **options)
    iv = pg.tsls("y ~ x + w", "~ w + z + I(z^2)", data=d, **options)
    for kind in ("small-sample", "jackknife"):
        expected = pg.vcov(iv, kind).loc[fit.params.index, fit.params.index]
        assert_close(pg.vcov(fit, kind), expected, 1e-8)
    assert pg.bootstrap(fit, reps=5, seed=1).failed == 0


def test_clusters_must_hold_whole_units_and_outnumber_the_instruments():
    assert pgmm(cluster="id").vcov.equals(pgmm().vcov)
    with pytest.raises(pg.GmmError, match="'t' must not split a unit.* id 1 is in several"):
        pgmm(cluster="t")
    with pytest.raises(pg.GmmError, match="one way, not by 'id' and 't'"):
        pgmm(cluster=["id", "t"])
    with pytest.warns(GmmWarning, match="28 instruments outnumber the 20 clusters"):
        pgmm(cluster=ragged.id % 20, model="onestep")
