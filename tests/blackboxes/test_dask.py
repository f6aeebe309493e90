"""A Dask cluster on loopback."""

import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import pof_model as pof
from pof_model.cli import main
from simulators import BEST_VALUE, bowl, logged, path_of, solve_around, write_model
from study_models import best_profit, plant, reactor

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=100,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_worker_killed_in_mid_run_changes_nothing(client, tmp_path):
    def simulate(x):
        with (tmp_path / "calls").open("a+") as file:
            file.write(".")
            if file.tell() >= 5 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return (x - 1) ** 2

    client.wait_for_workers(2)
    result = solve_around(simulate, executor=client.get_executor(), max_evaluations=25)
    with ThreadPoolExecutor(2) as threads:
        unbroken = solve_around(bowl, executor=threads, max_evaluations=25)
    assert (tmp_path / "killed").exists()
    assert path_of(result) == path_of(unbroken)


def test_a_timeout_holds_on_a_cluster(client):
    def simulate(x):
        return time.sleep(600) if x == 0 else (x - 1) ** 2

    result = solve_around(simulate, timeout=1, executor=client, max_evaluations=3)
    assert [entry.status for entry in result.history] == ["failed", "feasible", "feasible"]


def test_the_command_line_uses_a_scheduler(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path, "simulate = pof.blackbox(lambda x: log(x) or (x - 1) ** 2)")
    client.wait_for_workers(2)
    flags = ["--scheduler", client.scheduler.address, "--json", "out.json", "--target", "3.0001"]
    assert main(["model.py", *flags]) == 0
    result = json.loads((tmp_path / "out.json").read_text())
    assert result["objective"] == pytest.approx(BEST_VALUE, abs=1e-4)
    assert len(logged(tmp_path)) == result["evaluations"]
    pids = {int(line.split()[1]) for line in (tmp_path / "calls.log").read_text().splitlines()}
    assert pids <= set(client.run(os.getpid).values())


def test_an_absent_scheduler_is_the_command_lines_fault(tmp_path, monkeypatch, capsys):
    model = write_model(tmp_path, "simulate = pof.blackbox(abs)")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "0.2s")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert main([str(model), "--scheduler", address]) == 2
    assert "cannot reach" in capsys.readouterr().err


def test_a_sweep_on_the_cluster(client):
    results = pof.Study(plant(pof.blackbox(reactor)), executor=client).sweep("price", [1, 2])
    assert [r.objective for r in results] == pytest.approx([*map(best_profit, (1, 2))], rel=1e-5)
