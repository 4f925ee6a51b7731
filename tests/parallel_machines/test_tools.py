import subprocess
import sys
import time

import pytest

import lotsizing_lib as ls
from lotsizing_lib.parallel_machines import clocked, generate

BURN = "import time\nwhile time.process_time() < {}: pass"


@pytest.fixture(scope="module")
def mill():
    return generate(seed=1, periods=1)


@pytest.fixture(scope="module")
def plan(mill):
    return ls.solve(mill, "traditional").plan


def test_waiting_is_not_counted(mill, plan):
    def sleeper(run):
        time.sleep(1)
        return plan

    result = clocked(mill, sleeper, cpu_limit=0.8)
    assert not result.timed_out
    assert result.trace["time"].max() <= result.runtime < 0.8


def test_the_work_of_a_process_that_has_ended_is_counted(mill, plan):
    def delegate(run):
        subprocess.run([sys.executable, "-c", BURN.format(0.3)], check=True)
        return plan

    assert clocked(mill, delegate).trace["time"].iloc[-1] > 0.2


def test_a_process_that_still_works_meets_the_limit(mill, plan):
    def delegate(run):
        run.offer(plan)
        with subprocess.Popen([sys.executable, "-c", BURN.format(30)]) as worker:
            while not run.done():
                time.sleep(0.02)
            worker.kill()

    result = clocked(mill, delegate, cpu_limit=0.3, time_limit=600)
    assert result.timed_out
    assert 0.3 <= result.runtime < 10
