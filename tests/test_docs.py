"""Every example in the manual runs, and the manual's links and tables match the product."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields

import pytest

import pof_model as pof
from pof_solvers.core.options import Options
from support import PROBLEMS, ROOT, pof_solve

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def check_script(parts, folder):
    (folder / "examples.py").write_text("\n".join(parts), encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "examples.py"], cwd=folder, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr


@each_page
def test_the_examples_run_in_order(page, tmp_path):
    shutil.copytree(PROBLEMS, tmp_path / "problems")
    check_script(blocks(page, "python"), tmp_path)
    for command in re.findall(r"pof-solve (.*)", "".join(blocks(page, "sh"))):
        run = pof_solve(*shlex.split(command), cwd=tmp_path)
        assert run.returncode == 0, run.stderr


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_reference_lists_every_name_option_and_flag():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    wanted = [f"`pof.{name}" for name in pof.__all__]
    wanted += [f"`{option.name}`" for option in fields(Options)]
    wanted += re.findall(r"--[a-z][\w-]+", pof_solve("--help").stdout)
    assert [text for text in wanted if text not in reference] == []


def test_the_reference_lists_every_public_attribute():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    model = pof.load(PROBLEMS / "freight.py")
    phi = pof.reformulate(model)
    for thing in (pof.solve(model, max_evaluations=1), phi, phi.oracle([1]), pof.lookup([0], [0])):
        public = [name for name in dir(thing) if not name.startswith("_")]
        assert [name for name in public if not re.search(rf"`(phi\.)?{name}[`(]", reference)] == []


def test_continuous_integration_runs_the_readmes_test_command():
    (command,) = [block for block in blocks(PAGES[0], "sh") if "pytest" in block]
    assert command.strip() in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("page", [PAGES[0], ROOT / "docs" / "tutorial.md"], ids=lambda p: p.stem)
def test_the_first_pages_need_no_extra(page, tmp_path):
    extras = ["pint", "pandas", "idaes", "dask", "distributed", "sklearn", "PyNomad", "sympy"]
    hiding = f"import sys; sys.modules.update(dict.fromkeys({extras}))"
    check_script([hiding, *blocks(page, "python")], tmp_path)
