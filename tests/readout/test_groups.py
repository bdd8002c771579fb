"""The groups of Pauli words, against PennyLane's colouring of the whole graph of conflicts."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliWord

from pl_permfilter.readout.groups import commuting_groups


def random_words(rng, count, wires, identity_share):
    chances = [identity_share, *[(1 - identity_share) / 3] * 3]
    rows = rng.choice(list("IXYZ"), (count, len(wires)), p=chances).tolist()
    words = dict.fromkeys(PauliWord(dict(zip(wires, row, strict=True))) for row in rows)
    return [word for word in words if word]


def grouped(words):
    return commuting_groups({word: column for column, word in enumerate(words)})


@pytest.mark.parametrize("seed", range(20))
def test_the_groups_are_pennylanes(seed):
    rng = np.random.default_rng(seed)
    words = random_words(rng, rng.integers(5, 120), range(rng.integers(2, 9)), rng.uniform(0.1, 0.8))
    expected = qml.pauli.compute_partition_indices([word.operation() for word in words], "qwc")
    assert tuple(tuple(group.columns) for group in grouped(words)) == expected


def test_the_groups_do_not_depend_on_the_labels_of_the_wires():
    """The hash of a string differs between processes, so the order of a set of such labels would."""
    numbered, labelled = (
        grouped(random_words(np.random.default_rng(0), 200, wires, 0.5))
        for wires in (range(5), ["e", "a", 7, ("b", 1), "c"])
    )
    for first, second in zip(numbered, labelled, strict=True):
        assert np.array_equal(first.columns, second.columns)
        assert np.array_equal(first.masks, second.masks)


def test_each_word_of_a_large_hamiltonian_is_read_once_in_its_own_letters():
    words = random_words(np.random.default_rng(0), 10_000, range(70), 0.94)
    read = [pair for group in grouped(words) for pair in zip(group.columns, group.words(), strict=True)]
    assert len(read) == len(words)
    assert dict(read) == dict(enumerate(words))


def test_no_words_make_no_groups():
    assert grouped([]) == []
