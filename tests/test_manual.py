"""The manual's examples run as they are printed."""

import re
import shlex

import pytest

from tests.support import ROOT, write

GALLERY = (ROOT / "docs/figures.md").read_text(encoding="utf-8").partition("## One example from each paper")[2]
SNIPPETS = re.findall(r"```python\n(.*?)```", GALLERY, re.DOTALL)


@pytest.mark.manual
def test_the_tutorial_runs(tmp_path, cli):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```toml\n(# (\S+\.toml)\n.*?)```", page, re.DOTALL):
        write(tmp_path / name, text)
    commands = re.findall(r"^sweep .*", page, re.MULTILINE)
    assert [cli(*shlex.split(line)[1:])[0] for line in commands] == [0] * max(len(commands), 5)
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})


@pytest.mark.manual
def test_the_notebook_makes_the_figures_and_the_table_of_a_paper(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/short-paper.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=280)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [kind for output in outputs for kind in output.get("data", {})]
    assert (shown.count("image/png"), shown.count("text/latex")) == (4, 1)
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert len(list((tmp_path / "paper").glob("figure-*.pdf"))) == 4
    assert (tmp_path / "paper/table-1.tex").read_text().count("persistent & extinct") == 3


@pytest.mark.manual
def test_each_paper_is_redrawn_by_five_lines():
    import matplotlib.pyplot as plt

    assert len(SNIPPETS) == 5
    for code in SNIPPETS:
        assert len([line for line in code.splitlines() if line]) <= 5
        exec(code, {})
        assert all(ax.has_data() for ax in plt.gcf().axes)
        plt.close("all")


def test_every_link_in_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert not anchor or anchor in anchors, f"{page.name} links to {file}#{anchor}"
