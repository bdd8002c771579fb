"""Sharing shots out among the tasks of a service that charges for each."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

from pl_permfilter.backends.capabilities import Capabilities, TaskLimits
from pl_permfilter.backends.equal_shots import fit_shots
from pl_permfilter.backends.task_limits import most_tasks, split_into_tasks

WITH_SETS = TaskLimits(
    least_shots=10, most_shots=5000, most_circuits=8, most_total_shots=20_000, most_bytes=99
)
WITHOUT_SETS = TaskLimits(
    least_shots=100, most_shots=5000, most_circuits=1, most_total_shots=5000, most_bytes=99
)


def fitted(shots, limits):
    return fit_shots(shots, Capabilities(least_shots=limits.least_shots, task_limits=limits))


@given(
    st.lists(st.integers(1, 30_000), max_size=40),
    st.sampled_from([WITH_SETS, WITHOUT_SETS]),
    st.integers(1, 99),
)
def test_tasks_keep_every_limit_and_their_bound(others, limits, n_bytes):
    wanted = [4000, *others]
    shots = fitted(wanted, limits)
    assert 0.9 * sum(wanted) < sum(shots) <= sum(wanted)
    tasks = split_into_tasks(shots, [n_bytes] * len(shots), limits)
    received = np.zeros(len(shots), int)
    for task in tasks:
        assert limits.least_shots <= task.shots <= limits.most_shots
        assert len(task.circuits) <= min(limits.most_circuits, limits.most_bytes // n_bytes)
        assert task.shots * len(task.circuits) <= limits.most_total_shots
        np.add.at(received, task.circuits, task.shots)
    assert received.tolist() == shots
    assert len(tasks) <= most_tasks(len(wanted), sum(wanted), n_bytes, limits)


def test_near_shares_become_one_and_far_ones_stay_apart():
    assert fitted([100, 104, 3000, 102, 3100], WITH_SETS) == [102, 102, 3050, 102, 3050]


def test_a_cap_on_circuits_counts_the_tasks_of_one_that_is_split():
    device = Capabilities(task_limits=WITHOUT_SETS)
    assert fit_shots([200, 9000, 40_000], device, most_runs=6) == [200, 9000, 15_000]


def test_a_program_that_is_too_large_is_refused():
    with pytest.raises(DeviceError, match="100 bytes"):
        split_into_tasks([500], [100], WITH_SETS)
