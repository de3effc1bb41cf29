import re
import shutil
import subprocess
import sys

import jupytext
import pytest

from tests.vignettes.published import MONTE_CARLO
from vignettes.tools import pages
from vignettes.tools.agreement import differing_numbers, without_counts
from vignettes.tools.cells import FOLDER, SCRIPTS, read_cells, run_cells
from vignettes.tools.record import ask_r, recorded

each_vignette = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
ARMA = FOLDER / "03_arma.py"

# Where R's optimiser is not the one we follow step by step, both stop near the same minimum.
OTHER_OPTIMISERS = {
    "04_stable": {"Within bounds", "Fifteen points", "Stock returns"},
    "08_ces": {"Estimation"},
}
WARNED = {"04_stable": ["Without bounds"]}
PUBLISHED = {"01_normal": {"Monte Carlo": MONTE_CARLO[20, 1000]}}


def results(printout):
    """Without the call, which each language writes in its own way."""
    return without_counts(re.sub(r"^Call:\n(.+\n)+", "", printout, flags=re.MULTILINE))


def assert_agrees(script, from_r):
    ours = run_cells(script)
    assert any(re.search(r"\d\.\d{4}", output) for output in from_r.values())
    for title, output in from_r.items():
        tolerance = 1e-4 if title in OTHER_OPTIMISERS.get(script.stem, ()) else 1e-6
        assert not differing_numbers(results(ours[title].output), results(output), tolerance), title


@each_vignette
@pytest.mark.slow
def test_vignette_gives_rs_numbers_and_its_page(script):
    assert_agrees(script, recorded(script.with_suffix(".R")))
    for title, figures in PUBLISHED.get(script.stem, {}).items():
        assert not differing_numbers(run_cells(script)[title].output, figures, 0), title
    warned = [title for title, result in run_cells(script).items() if result.warnings]
    assert warned == WARNED.get(script.stem, [])
    assert not pages.stale_files(script), "run python -m vignettes.tools.pages"


@pytest.mark.live
@each_vignette
def test_recording_is_what_r_prints(script):
    kept, fresh = recorded(script.with_suffix(".R")), ask_r(script.with_suffix(".R"))
    assert list(kept) == list(fresh)
    for title in kept:
        assert not differing_numbers(results(kept[title]), results(fresh[title]), 1e-4), title


@each_vignette
def test_script_opens_as_a_notebook_with_the_same_cells(script):
    opened = [(cell.cell_type, cell.source) for cell in jupytext.read(script).cells]
    cells = read_cells(script)
    assert opened == [("markdown", c.prose) if c.is_prose else ("code", c.source) for c in cells]


def test_every_page_and_image_has_its_vignette():
    made = {script.stem for script in SCRIPTS}
    assert {page.stem for page in pages.PAGES.glob("*.md")} == made
    text = "".join(page.read_text(encoding="utf-8") for page in pages.PAGES.glob("*.md"))
    images = {image.name for image in (pages.PAGES / "images").iterdir()}
    assert images == set(re.findall(r"\(images/(.+)\)", text))


@pytest.mark.slow
def test_runner_prints_and_saves_plots_from_any_folder(tmp_path):
    command = [sys.executable, FOLDER / "run.py", "arma", "--plots", "out"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert "0.55012" in run.stdout  # the thesis' J
    assert not run.stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["03_arma_1.png"]


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ("0.644758", "0.644759", False),
        ("0.644758", "0.645758", True),
        ("-0.154165", "0.154165", True),
        ("freedom is 1", "freedom is 2", True),
        ("twoStep", "cue", True),
        ("set_seed(28)", "set_seed(29)", True),
        ("close to normal", "far from normal", True),
    ],
)
def test_a_page_is_stale_after_any_change_but_noise(old, new, stale):
    page = pages.page_of(ARMA)[0]
    assert old in page
    assert pages.same_page(page, page.replace(old, new)) != stale


def test_an_image_of_something_else_is_stale(tmp_path):
    copy = shutil.copytree(pages.PAGES, tmp_path / "pages")
    image = shutil.copy(copy / "images" / "05_capm_1.png", copy / "images" / "03_arma_1.png")
    assert pages.stale_files(ARMA, copy) == [image]


def test_a_changed_r_script_must_be_recorded_again(tmp_path):
    changed = tmp_path / "03_arma.R"
    changed.write_text(ARMA.with_suffix(".R").read_text().replace("28", "29"))
    with pytest.raises(LookupError, match="has changed"):
        recorded(changed)


@pytest.mark.parametrize(
    ("first", "second", "agree"),
    [
        ("1.2857e+00", "1.285712", True),
        ("1.2857e+00", "1.28581", False),
        ("1.9e-166", "1.9e-16", False),
        ("1.9e-166", "1.9e-66", False),
        ("Test E(g)=0: 4.9e-30 *******", "Test E(g)=0: 0 *******", True),
        ("Inf", "1e300", False),
        ("NaN 1", "1", False),
        ("1 2", "1", False),
    ],
)
def test_numbers_agree_only_up_to_their_rounding(first, second, agree):
    assert bool(differing_numbers(first, second, 1e-6)) != agree
