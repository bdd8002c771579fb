from itertools import product

import numpy as np
import pytest

from pl_permfilter import mimo


@pytest.mark.slow
def test_the_best_of_the_shots_matches_a_search_of_all_strings(run_demo):
    run = run_demo("detect_symbols")
    strings = np.array(list(product((0, 1), repeat=6)))
    candidates = (1 - 2 * strings.reshape(-1, 3, 2)) @ [1, 1j] / np.sqrt(2)
    correlations = {"receive_correlation": 0.7, "transmit_correlation": 0.7}
    expected = 0
    for trial in range(run.variables["TRIALS"]):
        problem, _, bits = mimo.random_transmission(3, 3, "qpsk", 10**-1.4, seed=trial, **correlations)
        residuals = np.linalg.norm(problem.received - candidates @ problem.channel.T, axis=1)
        expected += np.sum(strings[residuals.argmin()] != bits)
    assert run.numbers("maximum likelihood") == run.numbers("QAOA, best of the shots") == [expected]
    assert expected < run.numbers("QAOA, most likely string")[0] <= run.numbers("MMSE")[0]
