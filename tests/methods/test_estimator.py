"""The estimator within scikit-learn's own tools."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler

import dsindy
from dsindy import Estimator, InputError

FRAME = pd.read_csv(Path(__file__).parents[2] / "examples" / "predator_prey.csv", comment="#")
T, U = FRAME.t.to_numpy(), FRAME[["prey", "fox"]].to_numpy()


def test_it_gives_the_model_of_fit():
    estimator = Estimator("wsindy", 2, options={"overlap": 0.5}).fit(U, T)
    model = dsindy.fit(T, U, "wsindy", 2, overlap=0.5)
    assert_array_equal(estimator.coef_, model.coefficients)
    assert_array_equal(estimator.predict(U), model.predict(U))
    assert estimator.score(U, T) == model.score()
    assert estimator.n_features_in_ == 2


def test_a_clone_has_the_parameters_and_no_fit():
    estimator = Estimator(degree=2, require={"prey": ["prey"]}, terms=["sin(fox)"]).fit(FRAME)
    copy = clone(estimator)
    assert copy.get_params() == estimator.get_params()
    with pytest.raises(NotFittedError):
        copy.predict(U)
    assert_array_equal(copy.fit(FRAME).coef_, estimator.coef_)


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
@pytest.mark.parametrize("data", [(U, T), (FRAME,)], ids=["arrays", "frame"])
def test_a_grid_search_finds_the_degree(data):
    search = GridSearchCV(Estimator(), {"degree": [1, 2]}, cv=3, error_score="raise").fit(*data)
    assert search.best_params_ == {"degree": 2}
    assert search.best_score_ > 0.99
    assert np.count_nonzero(search.best_estimator_.coef_) == 4


def test_whole_trajectories_can_be_held_out():
    runs = FRAME[:195].assign(run=np.arange(195) // 65)
    by_column = cross_val_score(Estimator(group="run"), runs, groups=runs.run, cv=GroupKFold(3))
    as_lists = cross_val_score(Estimator(), np.split(U[:195], 3), np.split(T[:195], 3), cv=3)
    assert_allclose(sorted(by_column), sorted(as_lists))
    assert by_column.min() > 0.99


@pytest.mark.parametrize(
    "data", [(U, T), (FRAME[["prey", "fox"]], FRAME.t)], ids=["array", "frame"]
)
def test_shuffled_rows_are_put_back_in_order(data):
    u, u_test, t, t_test = train_test_split(*data, random_state=0)
    estimator = Estimator().fit(u, t)
    assert_array_equal(estimator.model_.states.time, np.sort(t))
    assert estimator.score(u_test, t_test) > 0.99


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")  # the input is noisy
def test_renamed_columns_and_inputs_serve_every_call():
    estimator = Estimator(names=["x"], inputs=["fox"], only={"x": ["x", "x fox"]}).fit(FRAME)
    assert_allclose(estimator.coef_, [[1, -0.1]], rtol=0.05)
    terms = np.column_stack([FRAME.prey, FRAME.prey * FRAME.fox])
    assert_allclose(estimator.predict(FRAME), terms @ estimator.coef_.T)
    assert estimator.score(FRAME) == estimator.model_.score()


def test_in_a_pipeline():
    scaled = make_pipeline(MaxAbsScaler(), Estimator()).fit(U, T).score(U, T)
    assert scaled == pytest.approx(Estimator().fit(U, T).score(U, T), rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "data", "cause"),
    [
        ({}, (U,), "the times are missing"),
        ({}, (T, U), "the states first"),
        ({}, (T, U[:, 0]), "the states first"),
        ({"options": {"degree": 2}}, (U, T), "the method's own options"),
        ({"options": 3}, (U, T), "the method's own options"),
    ],
)
def test_a_mistake_is_named(settings, data, cause):
    with pytest.raises(InputError, match=cause):
        Estimator(**settings).fit(*data)
