"""The rows of compare(): one for each lag, and the statistics that suit the fits."""

import pytest
from markdown_it import MarkdownIt

import pygmm as pg
from pygmm._formula.lag_names import canonical_name
from tests.analysis.test_tables import Cells, rows_of
from tests.families.dynamic.samples import INDEX, dynamic_data

d = dynamic_data(units=60)


@pytest.fixture(scope="module")
def fits():
    return {
        "FE": pg.panel("y ~ lag(y) + w + lag(w, k = 1)", d, INDEX),
        "GMM": pg.pgmm("y ~ lag(y, 1:2) + lag(w, 0:1) | lag(y, 2:3)", d, index=INDEX, effect="i"),
    }


def footer(table):
    return {row[0]: row[1:] for row in rows_of(table)[1 + 2 * len(table.terms) :]}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("plm::lag(n, 1L)", "lag(n, 1)"),
        ("lag(log(n), c(0, 2))0", "log(n)"),
        ("lead(n, -1:1)-1", "lead(n, -1)"),
        ("lag(diff(n), 1:2)2:x", "lag(diff(n, 1), 2):x"),
        ("lag(f)2", "lag(f, 1)2"),
        ("lag(f, k)2", "lag(f, k)2"),
        ("lag(n) + lag(w)", "lag(n) + lag(w)"),
        ("lag(my own)", "lag(my own)"),
    ],
)
def test_the_name_of_a_lag(name, expected):
    assert canonical_name(name) == expected


def test_a_lag_has_one_row_and_any_of_its_names(fits):
    table = pg.compare(fits)
    assert list(table.terms) == ["lag(y, 1)", "w", "lag(w, 1)", "lag(y, 1:2)2"]
    assert list(table.estimates["estimate"]) == [*fits["FE"].params, *fits["GMM"].params]
    chosen = pg.compare(fits, parm={"lag(y)": "A", "lag(y, 2)": "B", "lag(w, 0:1)0": "C"})
    assert chosen.terms == {"lag(y, 1)": "A", "lag(y, 1:2)2": "B", "w": "C"}


def test_a_dynamic_panels_rows(fits):
    fit, rows = fits["GMM"], footer(pg.compare(fits))
    assert rows["n"] == ["360", "240"]
    assert [rows["Units"], rows["Instruments"]] == [["", "60"], ["", "10"]]
    assert rows["AR(1)"] == ["", f"{pg.mtest(fit).statistic:.3f}"]
    assert rows["AR(2): p-value"] == ["", f"{pg.mtest(fit, 2).pvalue:.3f}"]
    assert rows["Hansen J: p-value"] == ["", f"{pg.sargan(fit).pvalue:.3f}"]
    classical = pg.compare(fit, vcov="classical").statistics["ar1"].item()
    assert classical == pg.mtest(fit, 1, "classical").statistic


def test_the_first_stage_f_is_that_of_the_excluded_instruments():
    iv, first = pg.tsls("y ~ x + w", "~ z + w", data=d), pg.lm("x ~ z + w", d)
    table = pg.compare([first, iv, iv], vcov={"(3)": "HC1"})
    classical, robust = (
        first.params["z"] ** 2 / v.loc["z", "z"] for v in (first.vcov, pg.vcovHC(first, "HC1"))
    )
    assert footer(table)["First-stage F"] == ["", f"{classical:.3f}", f"{robust:.3f}"]
    assert "First-stage F" not in footer(pg.compare(first))


def test_chosen_and_added_rows(fits):
    added = {"Effects": True, "a_b": ["5%", "x<y*z*"], "One": {"GMM": -0.5}, "k": lambda fit: fit.k}
    table = pg.compare(fits, stats={"r.squared": "R2", "Units": "Firms"}, add_rows=added)
    assert footer(table) == {
        "R2": [f"{fits['FE'].glance()['r.squared'].item():.3f}", ""],
        "Firms": ["", "60"],
        "Effects": ["yes", "yes"],
        "a_b": ["5%", "x<y*z*"],
        "One": ["", "-0.500"],
        "k": ["3", "4"],
    }
    markdown = MarkdownIt().enable(["table"]).render(table.to_markdown())
    assert Cells(markdown).rows == rows_of(table)
    assert r"5\%" in table.to_latex()
    assert not footer(pg.compare(fits, stats=False))
    assert "*" not in str(pg.compare(fits, sta=False))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stats": ["r2"]}, "stats names 'r2', which is not among"),
        ({"stats": "sigma"}, "'sigma', which none of these fits has"),
        ({"stats": 3}, "stats must be names"),
        ({"add_rows": [["a", 1, 2]]}, "add_rows must be a dict"),
        ({"add_rows": {"a": [1, 2, 3]}}, "'a' of add_rows has 3 values for 2 fits"),
        ({"add_rows": {"a": {"OLS": 1}}}, "'a' of add_rows names 'OLS'"),
    ],
)
def test_faults_are_named(fits, options, message):
    with pytest.raises(pg.GmmError, match=message):
        pg.compare(fits, **options)
