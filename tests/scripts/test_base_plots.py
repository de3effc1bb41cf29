"""R's base plots draw the right numbers in the right panels."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pygmm import GmmError, GmmWarning
from pygmm.r import source

X, Y = np.random.default_rng(2).standard_t(3, (2, 40))


def run(code):
    return source(code + "\n", variables={"x": X, "y": Y})


def test_additions_go_on_the_last_plot_and_leave_its_limits():
    (figure,) = run("""
        plot(y ~ x, main = "Fit", xlab = expression(hat(beta)[1]), ylim = c(0, 100))
        abline(lm(y ~ x), col = "red", lty = 2); lines(c(-99, 99), c(0, 1))
        legend("topleft", c("data", "fit"), pch = c(1, NA), lty = c(NA, 2), col = 1:2)
    """).figures
    (axes,) = figure.axes
    points, fitted = axes.lines[1:3]
    assert_allclose(points.get_xydata(), np.column_stack([X, Y]))
    assert_allclose(fitted.get_ydata(), np.polyval(np.polyfit(X, Y, 1), fitted.get_xdata()))
    assert (fitted.get_color(), fitted.get_linestyle()) == ("red", "--")
    assert axes.get_ylim() == (-4, 104) and axes.get_xlim()[1] < 99
    assert (axes.get_title(), axes.get_ylabel()) == ("Fit", "y")
    assert r"\hat{{\beta}}" in axes.get_xlabel()
    assert [text.get_text() for text in axes.get_legend().texts] == ["data", "fit"]


def test_panels_fill_a_figure_before_the_next_begins():
    code = "old <- par(mfrow = c(1, 2)); qqnorm(x); acf(x); plot(density(x)); par(old); plot(ts(y))"
    titles = [[axes.get_title() for axes in figure.axes] for figure in run(code).figures]
    assert titles == [["Normal Q-Q Plot", "Series  x"], ["density.default(x = x)"], [""]]


@pytest.mark.parametrize(
    ("code", "heights"),
    [
        ("plot(function(v) 2 * v, 0, 50)", np.arange(101)),
        ("matplot(cbind(x, y), type = 'l')", Y),
        ("ts.plot(ts(x), ts(y), col = 1:2)", Y),
        ("plot(data.frame(x, y)); arrows(0, 0, 1, 1); text(0, 0, 'a', pos = 3)", Y),
        ("plot(ts(cbind(x, y)))", Y),
        ("plot(ecdf(x))", np.arange(1, 41) / 40),
        ("persp(diag(2)); contour(diag(2)); points(x, y)", Y),
    ],
)
def test_the_last_line_has_the_values(code, heights):
    assert_allclose(run(code).figures[-1].axes[-1].lines[-1].get_ydata(), heights)


def test_a_histogram_of_densities_has_area_one():
    (axes,) = run("hist(x, prob = TRUE); curve(x^2, -1, 1, add = TRUE)").figures[0].axes
    assert_allclose(sum(bar.get_width() * bar.get_height() for bar in axes.patches), 1)
    assert_allclose(axes.lines[0].get_ydata(), np.linspace(-1, 1, 101) ** 2)


def test_boxes_and_bars_are_where_r_puts_them(r):
    code = "b <- boxplot(x, y); found <- c(b$stats, b$out, barplot(cbind(1:2, 3:4), beside = TRUE))"
    assert_allclose(run(code)["found"], r(f"pdf(NULL); {code}; dev.off(); found", x=X, y=Y))


def test_no_file_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(GmmWarning, match="writes no file"):
        assert len(run('png("a.png"); plot(x); invisible(dev.off())').figures) == 1
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("lines(x)", "call plot() first"),
        ('plot(x, colour = "red")', "'colour'"),
        ('plot(x, col = "rad")', "'rad' is not known"),
        ("plot(x, y[-1])", "y has 39"),
        ("hist(x, breaks = 0:1)", "must span"),
    ],
)
def test_bad_input_is_named(code, message):
    with pytest.raises(GmmError, match=re.escape(message)):
        run(code)


def test_dates_margins_and_values_in_titles():
    code = "plot(as.Date(c('1970-01-11', '1971-01-01')), 1:2, main = bquote(n == .(2 * 20)))"
    (axes,) = run(f"{code}; mtext('left', 2); mtext('top')").figures[0].axes
    assert_allclose(axes.lines[0].get_xdata(), [10, 365])
    assert "40" in axes.get_title() and "1970" in axes.format_xdata(10)
    assert [(text.get_text(), text.xy) for text in axes.texts] == [
        ("left", (0, 0.5)),
        ("top", (0.5, 1)),
    ]


def test_nothing_is_added_to_an_older_plot_in_place_of_a_skipped_one():
    with pytest.warns(GmmWarning, match="It needs the plot of line 2"):
        found = source("plot(1:2)\nplot(mutate(1))\nlines(2:1)\nplot(1:3)\nlines(3:1)", skip=True)
    assert [item.line for item in found.skipped] == [2, 3]
