import re
from pathlib import Path

import pygmm


def test_api_page_lists_every_public_name_once():
    page = Path(__file__).parents[2] / "docs" / "api.md"
    listed = re.findall(r"^::: pygmm\.(\S+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    public = {*pygmm.__all__, *(f"r.{name}" for name in pygmm.r.__all__)} - {"r"}
    assert sorted(listed) == sorted(public)
