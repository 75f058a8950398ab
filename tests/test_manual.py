"""Every `python` block of the README and the manual runs, a page at a time."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
}


@pytest.mark.parametrize("page", PAGES)
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in PAGES[page]:
        exec(compile(block, page, "exec"), names)
    plt.close("all")
    assert not re.search(r"\bnan\b", capsys.readouterr().out)


def test_the_readme_finds_the_conductivity(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(PAGES["README.md"][0], {})
    k = re.search(r"^k +(\S+)", capsys.readouterr().out, re.M)[1]
    assert float(k) == pytest.approx(0.3638, rel=0.005)
