"""The report as Chromium lays it out. It runs no script itself, so a page around it does the measuring."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from daskcenter import solve

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "</title><img src=x>\"'&"

FRAME = """<!DOCTYPE html><pre></pre>
<iframe src="map/report.html" width="1100"></iframe><iframe src="wide/report.html" width="1100"></iframe>
<iframe src="map/report.html" width="390"></iframe>
<script>
function measure({contentDocument: page}) {
  const all = selector => [...page.querySelectorAll(selector)], box = node => node.getBoundingClientRect();
  const inFrame = node => {
    const own = box(node), frame = box(node.closest("svg"));
    return own.width > 0 && own.left >= frame.left && own.right <= frame.right
      && own.top >= frame.top && own.bottom <= frame.bottom;
  };
  return {
    text: page.body.innerText,
    centers: all(".center").filter(inFrame).length,
    outliers: all(".outlier").filter(inFrame).length,
    coverage: all(".area, .spokes").filter(node => box(node).width > 0).length,
    clipped: all(".name").filter(node => !inFrame(node)).length,
    sections: all("section").filter(node => box(node).height > 40).map(node => node.id),
    foreign: all("img, script, [src], [href]:not([href^='data:'])").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  };
}
onload = () => {
  const frames = [...document.querySelectorAll("iframe")];
  document.querySelector("pre").textContent = JSON.stringify(frames.map(measure));
};
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_a_map_and_a_projection_show_in_a_browser(checkout):
    cities = pd.read_csv("datasets/cities.csv", keep_default_na=False)
    cities = cities.assign(name=MARKUP + cities.name, continent=MARKUP + cities.continent)
    cities = cities.rename(columns={"country": MARKUP, "continent": "<img>"})
    geography = {"columns": "latitude,longitude", "metric": "haversine", "group": "<img>", "quota": 1}
    on_map = solve(cities, **geography, z=5, epsilon=0.5, out="map")
    wide = solve(np.random.default_rng(0).normal(size=(150, 64)), k=4, z=5, epsilon=0.5, out="wide")
    (checkout / "frame.html").write_text(FRAME)
    flags = (
        "--headless --no-sandbox --disable-gpu --disable-background-networking --allow-file-access-from-files"
    )
    offline, profile = "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={checkout / 'profile'}"
    command = [BROWSER, *flags.split(), offline, profile, "--dump-dom", (checkout / "frame.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    pages = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))

    for page, result in zip(pages, (on_map, wide, on_map), strict=True):
        assert f"radius {result.radius:,.6g}" in page["text"]
        assert page["centers"] == len(result.centers) >= page["coverage"] >= 3
        assert page["sections"] == [
            "distances",
            *["rounds"] * (len(result.rounds) > 1),
            "limits",
            "run",
            "centers",
            "outliers",
        ]
        assert (page["outliers"], page["clipped"], page["foreign"], page["overflow"]) == (5, 0, 0, 0)
    assert MARKUP in pages[0]["text"] and "of the 64 columns" in pages[1]["text"]
