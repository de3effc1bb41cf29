"""Every example in the README and the manual runs, and the manual's tables of settings hold."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from linearmodels import IV2SLS, IVGMM
from statsmodels.sandbox.regression.gmm import LinearIVGMM

from pygmm import gmm, specTest, vcov
from pygmm._analysis.restrictions.statistics import Trinity
from pygmm._covariance import Hac, Mds
from pygmm._estimators import gmm as estimators
from pygmm._models import Model
from tests.families.gmm.models import IV, iv_data
from tests.oracle.parity import assert_close

ROOT = Path(__file__).parent.parent
# The vignettes' pages are made from their scripts, which have tests of their own.
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run(page, folder):
    """From a file, as a reader would, so that the Call line has its source."""
    script = folder / "example.py"
    script.write_text("\n".join(blocks(page, "python")), "utf-8")
    exec(compile(script.read_text("utf-8"), script, "exec"), {"__name__": "__main__"})
    plt.close("all")


@pytest.mark.filterwarnings("default::pygmm.GmmWarning")  # some examples are there to show one
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys, recwarn):
    monkeypatch.chdir(tmp_path)
    run(page, tmp_path)
    assert capsys.readouterr().out


def test_the_readme_shows_what_both_languages_print(r, tmp_path, capsys):
    readme = ROOT / "README.md"
    run(readme, tmp_path)
    outputs = blocks(readme, "text")[0], capsys.readouterr().out, r.printed(blocks(readme, "r")[0])
    shown, ours, theirs = ([line.rstrip() for line in text.strip().split("\n")] for text in outputs)
    assert shown == ours[: len(shown)] == theirs


SETTINGS = re.findall(
    r"^\| (?:linearmodels|statsmodels) \| `(.*?)` \| `(.*?)` \| `(.*?)` \|$",
    (ROOT / "docs" / "covariance.md").read_text("utf-8"),
    re.M,
)


@pytest.mark.parametrize("row", range(8))
def test_the_settings_that_reproduce_other_packages(row):
    call, options, type = SETTINGS[row]
    d = iv_data().assign(one=1.0)
    names = {
        **{peer.__name__: peer for peer in (IV2SLS, IVGMM, LinearIVGMM)},
        "y": d.y,
        "exog": d[["one", "w"]],
        "endog": d.x,
        "z": d[["z1", "z2", "z3"]],
        "X": d[["one", "w", "x"]],
        "Z": d[["one", "w", "z1", "z2", "z3"]],
        "firm": np.arange(len(d)) // 5,
    }
    theirs = eval(call, names)
    fit = gmm("y ~ w + x", IV[1], data=d, **eval(f"dict({options})", names))
    if call.startswith("Linear"):
        covariance, j = theirs.cov_params(), theirs.jtest()[0]
    else:
        covariance, j = theirs.cov, (theirs.sargan if "2SLS" in call else theirs.j_stat).stat
    assert_close(fit.params.to_numpy(), theirs.params, 1e-9)
    assert_close(vcov(fit, eval(type)), covariance, 1e-9)
    assert_close(specTest(fit).statistic, j, 1e-9)


def test_the_method_names_fields_and_functions_that_exist():
    text = (ROOT / "docs" / "method.md").read_text("utf-8")
    owners = {"fit": gmm(*IV, data=iv_data()), "gmm": estimators, "Model": Model}
    owners |= {"Hac": Hac, "Mds": Mds, "Trinity": Trinity}
    named = re.findall(r"`([A-Za-z]+)\.(\w+)`", text)
    assert {owner for owner, _ in named} == set(owners)
    assert [name for owner, name in named if not hasattr(owners[owner], name)] == []
