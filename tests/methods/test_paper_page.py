"""docs/paper.md names only functions and tests that exist."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_every_name_on_the_page_is_defined():
    places = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/paper.md").read_text("utf-8"))
    assert len(places) > 30
    for path, name in places:
        source = ROOT / ("tests" if name.startswith("test_") else "daskcenter") / path
        assert re.search(rf"(def|class) {name}\b", source.read_text("utf-8")), (path, name)
