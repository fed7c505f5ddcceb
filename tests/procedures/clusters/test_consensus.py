import numpy as np

from pyspatavg.procedures.clusters.consensus import consensus_of, match, without_small


def labels(text):
    return np.array([-1 if each == "." else int(each) for each in text], np.int32)


def renamed(partitions, rng):
    return np.array([np.append(rng.permutation(10), -1)[each] for each in partitions], np.int32)


def test_small_clusters_are_background():
    np.testing.assert_array_equal(without_small(labels("00011.2")), labels("000...."))


def test_a_match_is_mutual_and_more_than_a_third_alike():
    assert match(labels("0000111122222222"), labels("555555.....7.777")).tolist() == [5, -1, 7]
    assert match(labels("000....."), labels("..111...")).tolist() == [-1]


def test_the_probabilities_are_the_shares_of_the_draws_whatever_their_names():
    rng = np.random.default_rng(1)
    kinds = [labels(each) for each in ("00000.1111...222", "0000001111......", "00000.....333222")]
    draws = renamed([kinds[k] for k in rng.permutation(np.repeat(range(3), (200, 120, 80)))], rng)
    found = consensus_of(draws, 4)
    np.testing.assert_array_equal(found.labels, labels("00000.1111...222"))
    np.testing.assert_allclose(found.probability, [1] * 5 + [0.7] + [0.8] * 4 + [0.8] * 3 + [0.7] * 3)
    np.testing.assert_allclose((found.matches >= 0).mean(axis=0), [1, 0.8, 0.7])
    assert found.error.max() < 0.05


def test_a_cluster_is_split_if_most_draws_split_it():
    rng, whole, halves = np.random.default_rng(1), labels("00000000."), labels("00000111.")
    for splits, expected in ((280, halves), (120, whole)):
        draws = renamed([halves if each < splits else whole for each in rng.permutation(400)], rng)
        np.testing.assert_array_equal(consensus_of(draws, 4).labels, expected)


def test_chains_that_disagree_have_a_large_error():
    draws = np.repeat([labels("0000.."), labels("......")], (300, 100), axis=0)
    np.testing.assert_allclose(consensus_of(draws, 4).error, [0.25] * 4 + [0, 0])
