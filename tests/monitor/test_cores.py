"""Work shared between processes gives what one process would."""

import os
import time

import numpy as np
import pandas as pd
import pytest

from shiftwatch import monitor
from shiftwatch.monitor.replays import cores, run
from shiftwatch.offline import DataError


def once_another_has_come(folder, then):
    """Work that holds this process back, from its second task on, until another has had one."""
    parent, flag = os.getpid(), folder / "came"

    def work(task):
        if os.getpid() != parent:
            flag.touch()
        deadline = time.monotonic() + 120
        while task and not flag.exists():
            assert time.monotonic() < deadline, "no other process took a task"
            time.sleep(0.01)
        return then(task, os.getpid() != parent)

    return work


def test_results_come_in_order_from_both_processes(tmp_path):
    heard = []
    work = once_another_has_come(tmp_path, lambda task, elsewhere: (task, elsewhere))
    results = cores.spread(work, range(20), 2, heard.append)
    assert [task for task, _ in results] == list(range(20))
    assert {elsewhere for _, elsewhere in results} == {False, True}
    assert sorted(heard) == results


def test_the_task_of_a_process_that_dies_is_done_here(tmp_path):
    work = once_another_has_come(tmp_path, lambda task, away: os._exit(1) if away else task)
    assert cores.spread(work, range(9), 2, id) == list(range(9))


def test_the_earliest_failure_is_the_one_raised(tmp_path):
    work = once_another_has_come(tmp_path, lambda task, _: {0: "fine"}[task])
    with pytest.raises(KeyError, match=r"^1$"):
        cores.spread(work, range(9), 2, id)


def test_a_failure_to_read_the_tasks_is_raised():
    with pytest.raises(ZeroDivisionError):
        cores.spread(abs, (1 / (3 - k) for k in range(9)), 2, id)


def test_a_replay_on_two_cores_is_that_on_one(tmp_path, monkeypatch):
    values = (
        np.random.default_rng(0).standard_normal((600, 24)) + 3 * (np.arange(600) > 300)[:, None]
    )
    frame = pd.DataFrame(values, pd.date_range("2020", periods=600)).add_prefix("s")
    alone = monitor.replay(frame, column=list(frame), jobs=1)

    def spread(work, tasks, *rest):
        held = once_another_has_come(tmp_path, lambda task, _: work(task or first))
        first, *later = tasks
        return cores.spread(held, [None, *later], *rest)

    monkeypatch.setattr(run, "_NEW_PROCESS", 1000)
    monkeypatch.setattr(run, "spread", spread)
    shared = monitor.replay(frame, column=list(frame), jobs=2)
    assert (tmp_path / "came").exists()
    assert len(alone.alerts) >= 24
    assert shared.to_frame().equals(alone.to_frame())
    assert shared.notes == alone.notes
    assert shared.plot("s15").to_json() == alone.plot("s15").to_json()


def test_no_cores_are_refused():
    with pytest.raises(DataError, match="jobs"):
        monitor.replay([1.0, 2.0], jobs=0)
