"""The journal: resuming, damage, locking and its format."""

import json
import resource
import shutil
import time
import warnings
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pof_model as pof
from pof_model.cli import main
from pof_solvers.blackboxes.journal.file import JournalFile
from simulators import (
    PATIENCE,
    bowl,
    logged,
    path_of,
    solve_around,
    started,
    wait_until,
    write_model,
)
from support import pof_solve

FIXTURE = Path(__file__).parents[1] / "data" / "format1.journal"
KILLABLE = """
@pof.blackbox
def simulate(x):
    if os.path.exists("pause") and len(open("calls.log").readlines()) >= int(open("pause").read()):
        open("paused", "w").close()
        time.sleep(600)
    log(x)
    return 1 / 0 if x < 0 else abs(x - 1.2)
"""


def calls_in(journal):
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []
    return [record for record in map(json.loads, lines) if record.get("record") == "call"]


def counting():
    """A blackbox, and the calls that it has had."""
    calls = []
    return (lambda x: calls.append(x) or abs(x - 1.2)), calls


@pytest.mark.parametrize(("workers", "moments"), [(None, (0, 7, 20)), (2, (8,))])
def test_a_killed_run_resumes_where_it_was(tmp_path, monkeypatch, workers, moments):
    monkeypatch.chdir(tmp_path)
    model = write_model(tmp_path, KILLABLE)
    flags = ["--journal", "journal", "--max-evaluations", 25, "--method", "cdsm"]
    flags += ["--workers", workers] if workers else []
    (tmp_path / "calls.log").touch()
    for moment in moments:
        (tmp_path / "pause").write_text(str(moment))
        with started(tmp_path, *flags):
            wait_until((tmp_path / "paused").exists)
            wait_until(lambda: len(calls_in(tmp_path / "journal")) == len(logged(tmp_path)))
        (tmp_path / "paused").unlink()
    (tmp_path / "pause").unlink()
    options = {"max_evaluations": 25, "method": "cdsm", "workers": workers}
    resumed = pof.solve(pof.load(model), journal="journal", **options)
    calls = logged(tmp_path)
    unbroken = pof.solve(pof.load(model), **options)
    assert path_of(resumed) == path_of(unbroken)
    assert sorted(calls) == sorted(set(logged(tmp_path)[len(calls) :]))


def test_a_full_disk_stops_the_run_before_a_call_is_wasted(tmp_path, monkeypatch):
    write_model(tmp_path, KILLABLE)
    flags = ["--journal", "journal", "--max-evaluations", 30, "--method", "cdsm"]

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    full = pof_solve("model.py", *flags, cwd=tmp_path, preexec_fn=fill_up)
    assert full.returncode == 130
    assert "cannot be written" in " ".join(full.stdout.split())
    assert 3 < len(logged(tmp_path)) == len(calls_in(tmp_path / "journal")) < 30
    monkeypatch.chdir(tmp_path)
    assert main(["model.py", *map(str, flags)]) == 0
    assert len(set(logged(tmp_path))) == len(logged(tmp_path)) == 30


@given(st.integers(0, len(FIXTURE.read_bytes())), st.sampled_from([b"", b"    ", b"\0\0\0"]))
def test_a_journal_torn_anywhere_keeps_its_whole_records(tmp_path_factory, length, debris):
    whole, path = FIXTURE.read_bytes(), tmp_path_factory.mktemp("torn") / "journal"
    path.write_bytes(whole[:length] + debris)
    file = JournalFile(path)
    file.append({"record": "next"})
    file.close()
    kept = whole[: length + 1].splitlines(keepends=True)
    kept = [line for line in kept if line.endswith(b"\n")] or whole.splitlines(keepends=True)[:1]
    assert path.read_bytes().splitlines(keepends=True)[:-1] == kept
    assert (len(file.records), file.damaged) == (len(kept) - 1, [])


def test_replayed_evaluations_count_and_only_a_torn_call_is_repeated(tmp_path):
    simulate, calls = counting()
    options = {"journal": tmp_path / "journal", "max_evaluations": 12, "method": "cdsm"}
    first = solve_around(simulate, **options)
    options["journal"].write_bytes(options["journal"].read_bytes()[:-20])
    second = solve_around(simulate, **options)
    assert calls[12:] == calls[11:12]
    assert path_of(second) == path_of(first)
    assert "11 blackbox call(s) were replayed" in second.message


def test_a_damaged_record_is_not_believed(tmp_path):
    journal = tmp_path / "journal"
    solve_around(bowl, journal=journal, max_evaluations=5)
    journal.write_text(journal.read_text().replace('"values": [1.0]', '"values": [-9.0]', 1))
    with pytest.warns(UserWarning, match="1 damaged line.*line 3"):
        result = solve_around(bowl, journal=journal, max_evaluations=5)
    assert result.history[0].objective == pytest.approx(9)


def test_edited_algebra_keeps_the_calls_and_an_edited_blackbox_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    definition = "CENTRE = 1\nsimulate = pof.blackbox(lambda x: log(x) or (x - CENTRE) ** 2)"
    path = write_model(tmp_path, definition)
    original = path.read_text()

    def first_objective(text):
        path.write_text(text)
        return pof.solve(pof.load(path), journal="journal", max_evaluations=1).objective

    assert first_objective(original) == pytest.approx(9)
    assert first_objective("# Moved.\n\n" + original.replace("y - 2", "y - 3")) == pytest.approx(19)
    assert len(logged(tmp_path)) == 1
    with pytest.warns(UserWarning, match="'<lambda>' has changed .* in 'CENTRE'"):
        assert first_objective(original.replace("CENTRE = 1", "CENTRE = 2")) == pytest.approx(12)
    assert first_objective(original) == pytest.approx(9)
    assert len(logged(tmp_path)) == 2


def test_a_counter_is_no_change_but_its_neighbour_is(tmp_path):
    settings = {"calls": 0, "centre": 1}

    def simulate(x):
        settings["calls"] += 1
        return (x - settings["centre"]) ** 2

    options = {"journal": tmp_path / "journal", "max_evaluations": 1}
    solve_around(simulate, **options)
    assert "its own calls alter" in solve_around(simulate, **options).message
    assert settings["calls"] == 1
    settings["centre"] = 2
    with pytest.warns(UserWarning, match=r"settings\['centre'\]"):
        assert solve_around(simulate, **options).objective == pytest.approx(12)


def test_failures_are_replayed_unless_the_timeout_has_grown(tmp_path):
    def simulate(x):
        return time.sleep(0.4) or x

    options = {"journal": tmp_path / "journal", "max_evaluations": 1}
    assert not solve_around(simulate, timeout=0.1, **options).feasible
    assert "1 of them had failed" in solve_around(simulate, timeout=0.1, **options).message
    assert solve_around(simulate, **options).feasible


def test_two_runs_cannot_share_a_journal(tmp_path):
    write_model(tmp_path, "simulate = pof.blackbox(lambda x: log(x) or time.sleep(600))")
    with started(tmp_path, "--journal", "journal") as run:
        wait_until(lambda: logged(tmp_path))
        before = (tmp_path / "journal").read_bytes()
        with pytest.raises(pof.ModelError, match="in use by another run"):
            solve_around(bowl, journal=tmp_path / "journal")
        assert (tmp_path / "journal").read_bytes() == before
        run.kill()
        run.wait(PATIENCE)
    assert solve_around(bowl, journal=tmp_path / "journal", max_evaluations=1).feasible


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a,b\n1,2", "not a pof journal"),
        (b"\n\n", "not a pof journal"),
        (b'{"status": "converged"}\n', "not a pof journal"),
        (b'{"journal": "pof", "format": 2}\n{"new', "format 2.*Upgrade"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(pof.ModelError, match=message):
        solve_around(bowl, journal=tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == content


@pytest.mark.parametrize("name", [".", "missing/journal"])
def test_an_unusable_path_is_refused(tmp_path, name):
    with pytest.raises(pof.ModelError, match="as the journal"):
        solve_around(bowl, journal=tmp_path / name)


def test_the_format_is_as_documented(tmp_path):
    solve_around(bowl, journal=tmp_path / "journal", max_evaluations=1)
    header, *lines = (tmp_path / "journal").read_text().splitlines()
    assert json.loads(header) == {"journal": "pof", "format": 1}
    for line in lines:
        assert int(json.loads(line)["crc"], 16) == zlib.crc32(
            line.rpartition(', "crc"')[0].encode()
        )
    (call,) = calls_in(tmp_path / "journal")
    assert (call["name"], call["arguments"], call["values"]) == ("bowl", [0.0], [1.0])


def test_a_journal_of_format_1_is_still_replayed(tmp_path, monkeypatch):
    """Never record this file again: users' journals are like it."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIXTURE, "journal")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        phi = pof.reformulate(pof.load(FIXTURE.with_name("format1_model.py")), journal="journal")
    assert [phi([x]) for x in (0, 2, -1)] == pytest.approx([9, 3, float("inf")])
    assert not logged(tmp_path)
