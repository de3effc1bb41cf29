import pickle
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from pygmm._rtext import Printable, formatted_matrix, named_vector
from tests.oracle import assert_printed


@dataclass(frozen=True, repr=False)
class Report(Printable):
    blocks: tuple

    def _blocks(self):
        return self.blocks


def page(*blocks):
    return ElementTree.fromstring(Report(blocks)._repr_html_().replace("<br>", "<br/>"))


def texts(element, tag):
    return ["".join(each.itertext()) for each in element.iter(tag)]


def test_print_writes_the_bytes_that_r_does(r):
    report = Report(("", "Title \n###", named_vector(pd.Series({"a": 1.5})), ""))
    assert_printed(report, r.printed(r"cat('\nTitle \n###\n'); c(a = 1.5); cat('\n')"))
    assert repr(report) == str(report) == str(pickle.loads(pickle.dumps(report)))


def test_html_drops_console_decoration():
    shown = page("", "Wald\n#######", "", " ##  J-Test: 2  ## ", "\n\nf(a, \n    b)", "item #1")
    assert texts(shown, "p") == ["Wald", "J-Test: 2", "f(a, b)item #1"]


def test_html_keeps_names_as_text():
    names = ["x<1", "a_b & c", "d$x + d$y", r"\(z\)", "<script>"]
    shown = page(*names, formatted_matrix(pd.DataFrame(np.eye(5), names, names), 3))
    assert texts(shown, "p") == ["".join(names)]
    assert texts(shown, "th") == ["", *names, *names]
    assert not any(len(piece) > 1 and {"$", "\\"} & set(piece) for piece in shown.itertext())


def test_html_table_is_whole_and_right_aligned():
    shown = page(named_vector(pd.Series(np.arange(40.0), [f"name{i}" for i in range(40)])))
    assert len(texts(shown, "tr")) == 2
    assert texts(shown, "td") == [str(number) for number in range(40)]
    assert all("text-align:right" in cell.get("style") for cell in shown.iter("td"))
