"""The built wheel, away from the checkout."""

import os
import subprocess
import sys
import zipfile

from support import PROBLEMS, ROOT


def run(*words, **settings):
    return subprocess.run(
        [*map(str, words)], check=True, capture_output=True, text=True, **settings
    )


def test_the_wheel_solves_a_model_beside_a_users_own_solvers_module(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    folders = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {name for name in folders if "dist-info" not in name} == {"pof_model", "pof_solvers"}

    site, work = tmp_path / "site", tmp_path / "work"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    work.mkdir()
    (work / "solvers.py").write_text("TRUCK = 24\n")
    source = (PROBLEMS / "freight.py").read_text().replace("/ 24", "/ solvers.TRUCK")
    where = "print(pof.__file__, pof_solvers.__file__)"
    (work / "model.py").write_text(f"import solvers, pof_solvers\n{source}\n{where}\n")
    environment = {**os.environ, "PYTHONPATH": str(site)}
    command = next(site.glob("*/pof-solve*"))
    finished = run(command, "model.py", "--report", "report.html", cwd=work, env=environment)
    assert "3775.630625" in finished.stdout
    assert (finished.stdout + finished.stderr).count(str(site)) == 2
    assert "<style>" in (work / "report.html").read_text(encoding="utf-8")
