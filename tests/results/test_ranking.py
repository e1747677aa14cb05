"""Rankings of results whose every figure is known, and their LaTeX."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from dsindy import InputError, report
from dsindy.results import CELL, Status
from dsindy.results.ranks import Contest


def system(errors, status=None, methods="abc", **more):
    """From errors (method, replicate)."""
    errors = np.array(errors, float)[:, None, None, :]
    status = np.ones(errors.shape) if status is None else np.reshape(status, errors.shape)
    labels = {"method": list(methods)[: len(errors)], "sigma": [0.1], "n_samples": [9]}
    labels |= {"replicate": range(errors.shape[-1]), "state": ["u"], "term": ["u"]}
    arrays = {"status": (CELL, status.astype("i1"))}
    arrays["coefficient_error"] = (*CELL, "state"), errors[..., None]
    arrays |= {name: (CELL, np.reshape(x, errors.shape) * 1.0) for name, x in more.items()}
    return xr.Dataset(arrays, labels)


def test_ranks_are_paired_ties_are_shared_and_a_failure_is_last():
    errors = [[1, 5, 1e3, np.nan], [2, 5, 2e3, np.inf], [3, 1, np.nan, 7]]
    status = [[1, 1, 1, Status.TIMED_OUT], [1, 1, 1, 1], [1, 1, Status.ERROR, 1]]
    table = report.ranking(system(errors, status))
    assert table["rank"].to_dict() == {"a": 7.5 / 4, "c": 8 / 4, "b": 8.5 / 4}
    assert table.index.tolist() == ["a", "c", "b"] and table.failed.tolist() == [0.25, 0.25, 0]
    assert report.wins(system(errors, status)).loc["a", "b"] == 2.5 / 4


def test_a_score_may_be_better_when_higher():
    results = system([[1, 1], [2, 2]], exact_terms=[[0, 1], [1, 1]], mine=[[1, 1], [2, 2]])
    assert report.ranking(results, "exact_terms").index[0] == "b"
    assert report.ranking(results, "mine").index[0] == "a"
    results.mine.attrs["better"] = "higher"
    assert report.ranking(results, "mine").index[0] == "b"


def test_few_systems_give_the_interval_of_their_data_sets():
    errors = np.random.default_rng(0).random((3, 40)) * [[1], [2], [9]]
    table = report.ranking({"x": system(errors[:, :20]), "y": system(errors[:, 20:])})
    ranks = stats.rankdata(errors, axis=0)[0]
    expected = stats.t.interval(0.95, 39, ranks.mean(), stats.sem(ranks))
    np.testing.assert_allclose(table.loc["a", ["low", "high"]].tolist(), expected)


def test_a_few_data_sets_that_agree_give_no_certainty():
    table = report.ranking(system([[1, 1, 1], [2, 2, 2]]))
    assert table.high["a"] == pytest.approx(2 - 0.025 ** (1 / 3)) and not table.beats.any()


def test_a_fit_without_the_score_ranks_last_aloud():
    with pytest.warns(UserWarning, match="some fits of a have no coefficient_error"):
        assert report.ranking(system([[1, np.nan], [2, 2]]))["rank"].tolist() == [1.5, 1.5]


def test_many_replicates_of_a_split_verdict_decide_nothing():
    def won_by(first):
        return system(np.repeat([[1], [2]] if first else [[2], [1]], 200, axis=1))

    split = report.ranking({f"s{k}": won_by(k < 6) for k in range(10)})
    assert split.loc["a", "high"] > 1.5 and split.beats.tolist() == ["", ""]
    assert report.ranking({f"s{k}": won_by(True) for k in range(10)}).beats.tolist() == ["b", ""]


def test_intervals_cover_and_equals_seldom_beat_each_other():
    """Each system favours some methods, and over all systems they are alike."""
    rng, covered, beaten = np.random.default_rng(0), [], []
    owners, names = np.repeat(range(12), 5), list("abcd")
    for _ in range(400):
        values = rng.normal(size=(4, 12))[:, owners] + 0.5 * rng.normal(size=(4, 60))
        contest = Contest("x", False, names, list(range(12)), owners, values, values > 99, [])
        low, high = contest.ranking.loc["a", ["low", "high"]]
        covered.append(low <= 2.5 <= high)
        beaten.append(contest.beats.any())
    assert 0.91 < np.mean(covered) < 0.98 and np.mean(beaten) < 0.05


def test_a_data_set_that_some_method_lacks_is_left_out_aloud():
    with pytest.warns(UserWarning, match="1 data sets are left out, on which b is pending"):
        table = report.ranking(system([[2, 0], [1, np.nan]], [[1, 1], [1, 0]]))
    assert table["rank"].to_dict() == {"b": 1, "a": 2}
    with pytest.raises(InputError, match="no data set that all the methods have finished"):
        report.ranking(system([[2, 0], [0, 1]], [[1, 0], [0, 1]]))


def test_each_value_of_an_option_is_ranked_and_none_is_chosen_by_the_truth():
    both = xr.concat([system([[1], [2]]), system([[3], [2]])], "cut").assign_coords(cut=[0.5, 2])
    settings = {"axes": {"cut": ["method", "cut"]}, "methods": {"a": {"cut": 0}, "b": {"x": 0}}}
    table = report.ranking(both.assign_attrs(settings=json.dumps(settings)))
    assert table["rank"].to_dict() == {"a cut=0.5": 1, "b": 2, "a cut=2": 3}


@pytest.mark.parametrize(
    ("score", "cause"),
    [("coeficient_error", "did you mean 'coefficient_error'"), ("field_error", "one of: coeff")],
)
def test_a_score_that_is_not_there_is_named(score, cause):
    with pytest.raises(InputError, match=cause):
        report.ranking(system([[1], [2]]), score)
