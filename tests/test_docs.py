import importlib
import json
import re
import runpy
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "docs" / "tutorial.ipynb"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = ["envs", "envs.components", "physics", "physics.estimation", "experiments"]
PUBLIC += ["agents", "agents.guidance", "agents.learning", "agents.perception"]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def pages_to_run():
    """Today's pages, and each release's unless a newer page of that name has all of its examples word for word."""
    pages = [page for page in PAGES if examples(page)]
    for stored in sorted(ROOT.glob("tests/stored/release-*/*.md"), reverse=True):
        if not any(page.name == stored.name and set(examples(stored)) <= set(examples(page)) for page in pages):
            pages.append(stored)
    pages.remove(NOTEBOOK.with_suffix(".md"))  # its examples run as the notebook
    return [pytest.param(page, marks=[pytest.mark.long] * (page.stem == NOTEBOOK.stem)) for page in pages]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.usefixtures("own_registries", "brief_validation")
@pytest.mark.parametrize("page", pages_to_run(), ids=name_of)
def test_the_examples_of_today_and_of_every_release_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Warp reads a kernel's source from its file.
    script = tmp_path / (re.sub(r"\W", "_", name_of(page)) + ".py")
    script.write_text("\n".join(examples(page)), encoding="utf-8")
    for name, text in re.findall(r"```toml\n# (\S+\.toml)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        Path(name).write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module(script.stem)


def test_the_notebook_is_the_tutorial():
    notebook = runpy.run_path(ROOT / "docs" / "tools" / "notebook.py")["notebook"]
    page = NOTEBOOK.with_suffix(".md").read_text(encoding="utf-8")
    assert json.loads(NOTEBOOK.read_text(encoding="utf-8")) == notebook(page), "run docs/tools/notebook.py"


@pytest.mark.usefixtures("brief_validation")
@pytest.mark.long
def test_the_notebook_runs_and_shows_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    session = {}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), session)

    assert re.search(r"coast: timeout.*\nfollow_reference: landed", capsys.readouterr().out)
    nominal = session["nominal"].evaluations
    assert all(agent.success.mean() >= 0.95 for agent in nominal.values())
    fuel = {name: agent.fuel.mean() for name, agent in nominal.items()}
    assert fuel["ours"] == pytest.approx(fuel["one line"], rel=0.1)
    assert fuel["pretrained"] < fuel["zem-zev"] < fuel["ours"]
    success = {name: agent.success.mean() for name, agent in session["noisy"].evaluations.items()}
    assert max(success["ours"], success["zem-zev"]) < 0.5 < success["filtered"]


def test_every_page_is_in_the_navigation_and_the_readme():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")}
    assert set(re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))) == pages
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Documentation")[2]
    assert set(re.findall(r"\(docs/(\S+?\.md)\)", table)) == pages - {"index.md"}


def test_every_cited_work_is_in_the_bibliography():
    # As in "Pinson (2016)" or "(Ross, Gordon and Bagnell, 2011)". An agency, in capitals, does not match.
    citation = r"([A-Z][^\W\dA-Z][\w-]*)(?:(?:, | and )(?:[A-Z][\w-]+|others))*(?:'s)?(?: \(|, )((?:19|20)\d\d)[);]"
    bibliography = (ROOT / "docs" / "theory" / "bibliography.md").read_text(encoding="utf-8")
    text = " ".join(word for page in PAGES for word in page.read_text(encoding="utf-8").split())
    cited = set(re.findall(citation, text))
    assert ("Pinson", "2016") in cited
    assert not [(name, year) for name, year in cited if not re.search(rf"{name}[^()\n]*\({year}\)", bibliography)]


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["title"], citation["version"]) == (project["name"], project["version"])


@pytest.mark.parametrize("package", PUBLIC)
def test_the_docs_name_all_that_is_public(package):
    table = (ROOT / "docs" / "architecture.md").read_text("utf-8").partition("## Public names")[2]
    (row,) = re.findall(rf"^\| `{package}` \|.*", table, re.MULTILINE)
    listed = re.findall(r"`(\w+)`", row.partition(" | ")[2])
    assert sorted(listed) == sorted(importlib.import_module(f"asteroid_landing.{package}").__all__)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], anchor
