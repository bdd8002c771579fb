import math

import pytest


@pytest.mark.slow
def test_a_later_run_collects_a_result_within_the_price(run_demo):
    pytest.importorskip("pennylane_qiskit")
    first = run_demo("price_on_ibm")
    assert "in the queue" in first.text
    most_circuits, most_shots, most_jobs = first.numbers("at most")

    for _ in range(int(most_jobs)):
        last = run_demo("price_on_ibm")
    _, low, high = last.numbers("mitigated")
    assert low < 2 * math.cos(0.5) < high < low + 0.2

    rows = last.variables["result"].record.rows
    assert len(rows) <= most_circuits <= 40
    assert sum(sum(row["counts"].values()) for row in rows) <= most_shots <= 20_000
