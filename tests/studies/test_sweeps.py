import json
import os
import shutil
import signal
import socket
import time
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.reference import DATA
from tests.helpers.support import EXAMPLES, example, wait_for, with_options

POWERS = np.linspace(0.5, 3, 12)
QUICK = ["waterfilling", "ordered"]
SLOW_HEURISTIC = """
    import time
    import numpy as np

    def slow(problem):
        with open("calls", "a") as calls:
            calls.write("x")
        time.sleep(0.1)
        return np.ones(problem.channel.states.shape) * problem.power
"""


def test_a2_loses_at_exactly_four_budgets(cli):
    run = cli(
        "sweep",
        EXAMPLES / "example2.toml",
        "--policy",
        "symmetric",
        "--powers",
        "1:2.5:7",
        "--method",
        "ordered",
        "--json",
    )
    losing = [
        point["power"]
        for point in run.json["points"]
        if point["results"][0]["verdict"] == "suboptimal"
    ]
    assert losing == [1.5, 1.75, 2, 2.25]
    (summary,) = run.json["summary"]
    assert (summary["optimal_at"], summary["worst_at"]) == ([1, 1.25, 2.5], 1.5)


@pytest.mark.parametrize("powers", ["-10:10:3dB", "-10dB:10dB:3", "-10,0,10 dB", "0.1,1,10"])
def test_budgets_in_decibels_for_both_policies(cli, powers):
    run = cli(
        "sweep",
        EXAMPLES / "remark.toml",
        "--powers",
        powers,
        "--policy",
        "both",
        "--method",
        "constant",
        "--json",
    )
    assert [point["power"] for point in run.json["points"]] == pytest.approx([0.1, 1, 10] * 2)
    assert [point["policy"] for point in run.json["points"]] == ["symmetric"] * 3 + [
        "asymmetric"
    ] * 3


@pytest.mark.parametrize(
    "powers", ["1:1", "0:2", "1:", "1:2:3:4", "1:2:0", "1:2:2.5", "a:2:3", "-1,2", "nan", ""]
)
def test_bad_budgets(cli, powers):
    assert cli("sweep", EXAMPLES / "remark.toml", "--powers", powers).status == 2


def test_every_output_format(cli, tmp_path):
    starts = {
        "csv": b"policy,power",
        "json": b'{"format": 1',
        "png": b"\x89PNG",
        "pdf": b"%PDF",
        "svg": b"<?xml",
    }
    outputs = [word for suffix in starts for word in ("--output", f"sweep.{suffix}")]
    assert cli("sweep", EXAMPLES / "remark.toml", "--powers", "1,2", *outputs).status == 0
    assert {
        path.suffix[1:]: path.read_bytes()[: len(starts[path.suffix[1:]])]
        for path in tmp_path.iterdir()
    } == starts


def test_a_users_text_stays_text(tmp_path):
    names = ["=1+1", "_$\\frac$", "[bold]\x1b[31m"]
    result = cf.sweep(
        example("remark"), [1, 2], [], heuristics=dict.fromkeys(names, lambda p: np.ones((4, 2)))
    )
    cf.save(result, "sweep.csv")
    assert ",'=1+1," in (tmp_path / "sweep.csv").read_text()
    picture = cf.plot_sweep(result)
    picture.savefig("sweep.png")
    assert len(picture.legends[0].get_texts()) == 4


def test_local_processes_give_the_same_sweep():
    def own(problem):
        return np.full((9, 2), problem.power / 2)

    serial, parallel = (
        cf.sweep(example("example2"), POWERS, [*QUICK, own], jobs=jobs) for jobs in (1, 2)
    )
    assert serial == parallel


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_sweep_when_a_worker_is_killed():
    from distributed import Client, LocalCluster

    def slow(problem):
        time.sleep(0.2)
        return np.ones((9, 2)) * problem.power

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        spread = cf.sweep(
            example("example2"),
            POWERS,
            [*QUICK, slow],
            scheduler=cluster.scheduler_address,
            progress=lambda done, _: done == 3 and os.kill(victim, signal.SIGKILL),
        )
        assert victim not in client.run(os.getpid).values()
    assert spread == cf.sweep(example("example2"), POWERS, [*QUICK, slow])


@pytest.mark.slow
def test_an_unreachable_scheduler(cli):
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*unlistening.getsockname())
        run = cli("sweep", EXAMPLES / "remark.toml", "--powers", "1,2", "--scheduler", address)
    assert run.status == 2
    assert f"no Dask scheduler answers at {address}" in run.err


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_file(start, cli, write, tmp_path, stop):
    write("mine.py", SLOW_HEURISTIC)
    command = [
        "sweep",
        EXAMPLES / "remark.toml",
        "--powers",
        "1:3:20",
        "--heuristic",
        "mine.py:slow",
        "--method",
        "ordered",
    ]
    process, journal = start(*command, "--output", "resumed.csv"), tmp_path / "resumed.csv.partial"
    wait_for(lambda: journal.exists() and journal.read_text().count("\n") > 4)
    process.send_signal(stop)
    assert ("add --keep-heuristics" in process.communicate()[1]) == (stop == signal.SIGINT)
    assert not (tmp_path / "resumed.csv").exists()
    saved = journal.read_text().count("\n") - 1
    with journal.open("a") as file:
        file.write('{"format": 1, "cut sho')

    write("calls", "")
    assert cli(*command, "--output", "resumed.csv", "--keep-heuristics").status == 0
    assert len(Path("calls").read_text()) == 20 - saved
    assert cli(*command, "--output", "whole.csv").status == 0
    assert Path("resumed.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert not journal.exists()


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"problem": example("example1")}, "problem"),
        ({"methods": ["local"]}, "methods"),
        ({"ordering": 2}, "options"),
    ],
)
def test_a_saved_file_from_another_sweep_is_refused_and_kept(change, word):
    arguments = {
        "problem": example("remark"),
        "powers": [1],
        "methods": QUICK,
        "checkpoint": "saved.jsonl",
    }
    cf.sweep(**arguments)
    before = Path("saved.jsonl").read_bytes()
    with pytest.raises(cf.InputError, match=f"different .*{word}"):
        cf.sweep(**arguments | change)
    assert Path("saved.jsonl").read_bytes() == before


def test_a_false_start_leaves_no_file(cli, tmp_path):
    flags = ["--solver", "glpk", "--formulation", "direct", "--output", "out.csv"]
    assert cli("sweep", EXAMPLES / "remark.toml", "--powers", "1", *flags).status == 2
    assert not list(tmp_path.iterdir())


def test_another_file_is_never_taken_for_a_checkpoint(write):
    notes = write("notes.txt", "my notes")
    with pytest.raises(cf.InputError, match="not a saved sweep"):
        cf.sweep(example("remark"), [1], checkpoint=notes)
    assert notes.read_text() == "my notes"


def test_a_checkpoint_of_format_1_still_resumes():
    shutil.copy(DATA / "format-1/sweep.jsonl", "saved.jsonl")
    saved = [json.loads(line) for line in Path("saved.jsonl").read_text().splitlines()[1:]]
    result = cf.sweep(
        cf.load(DATA / "format-1/problem.toml"), [1, 2], QUICK, checkpoint="saved.jsonl"
    )
    for point, document in zip(result.points, saved, strict=True):
        assert point.baseline.seconds == document["baseline"]["seconds"]
        assert point["ordered"].powers.tolist() == document["results"][1]["powers"]


@pytest.mark.parametrize(
    ("solver", "choice", "raw"),
    [
        ("highs", {"solver": "highs"}, {"mip_max_nodes": 1}),
        ("highs", {"formulation": "cuts"}, {"time_limit": float("inf")}),
        ("clarabel", {"convex_solver": "clarabel"}, {"max_iter": 100}),
    ],
)
def test_a_checkpoint_depends_on_the_raw_options_of_its_solvers(solver, choice, raw):
    def run(settings):
        cf.sweep(example("remark"), [1], QUICK[:1], checkpoint="saved", settings=settings, **choice)

    run(with_options(solver, **raw))
    run(with_options(solver, **raw))
    with pytest.raises(cf.InputError, match="different set of raw solver options"):
        run(None)
    Path("saved").unlink()
    run(None)
    run(with_options("glpk", cuts=True))
    with pytest.raises(cf.InputError, match="different set of raw solver options"):
        run(with_options(solver, **raw))


def test_the_summary_says_nothing_about_the_budgets_between():
    problem = example("example2", "symmetric")
    result = cf.sweep(problem, np.linspace(0.25, 1.25, 5), ["ordered"], diagnose=False)
    assert "5 of 5 tried: 0.25, 0.5, 0.75, 1, 1.25" in str(result)
    assert "Only the listed budgets were tried" in str(result)
    between = cf.compare(problem.replace(power=0.775), ["ordered"], diagnose=False)
    assert between["ordered"].loss == pytest.approx(0.0139, abs=5e-5)
