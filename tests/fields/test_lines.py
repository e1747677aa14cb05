"""Written equations and laws for few sensors or few times."""

import numpy as np
import pytest
from waves import field, noisy

import dsindy

CLOSED = "; u_x(left) = 0; u_x(right) = 0"
SEEDINGS = {
    10000: (318, 0.044), 12000: (260, 0.043), 14000: (749, 0.048),
    16000: (587, 0.049), 18000: (784, 0.053), 20000: (1053, 0.064),
}  # fmt: skip


def bar(t, x, loss=0.0):
    """Heat in an insulated bar from 0 to 1, with D = 0.05."""
    modes = (np.cos(k * np.pi * x) * np.exp(-0.05 * (k * np.pi) ** 2 * t) / k for k in (1, 2))
    return (2 + sum(modes)) * np.exp(-loss * t)


def test_few_times_give_intervals_that_cover():
    truth, scores = field(bar, [0, 0.5, 1, 2], x=np.linspace(0, 1, 25)), []
    for seed in range(12):
        model = dsindy.fit(noisy(truth, 0.02, seed), space="x", equations="u_t = D u_xx" + CLOSED)
        scores.append((model.parameters.item() - 0.05) / model.parameter_errors.item())
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.45)
    assert model.coefficients.sel(term="u_xx").item() == model.parameters.item()
    assert abs(model.simulate().values[..., 0] - truth).max() < 0.15


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_few_sensors_follow_the_outermost():
    truth = field(bar, np.linspace(0, 3, 40), x=[0.1, 0.25, 0.4, 0.5, 0.65, 0.9]).rename("T (C)")
    model = dsindy.fit(noisy(truth, 0.002), space="x", equations="T_t = D T_xx")
    assert model.parameters.item() == pytest.approx(0.05, rel=0.05)


def test_an_end_may_be_fixed_at_a_parameter():
    def rod(t, x):
        return 3 * (1 - x) + np.sin(np.pi * x) * np.exp(-0.05 * np.pi**2 * t)

    data = noisy(field(rod, np.linspace(0, 4, 6), x=np.linspace(0, 1, 13)), 0.005)
    model = dsindy.fit(data, space="x", equations="u_t = D u_xx; u(left) = hot; u(right) = 0")
    assert model.parameters.values == pytest.approx([0.05, 3], rel=0.05)


def test_a_ring_is_periodic():
    ring = np.linspace(0, 2, 24, endpoint=False)
    data = noisy(field(lambda t, x: bar(t, x - 0.2 * t), [0, 1, 2, 3], x=ring), 0.005)
    model = dsindy.fit(data, space="x", equations="u_t = D u_xx - v u_x; periodic")
    assert model.parameters.values == pytest.approx([0.05, 0.2], rel=0.05)
    assert model.periods == pytest.approx({"x": 2})


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_a_free_search_names_a_law(tmp_path):
    truth = field(lambda t, x: bar(t, x, 0.3), np.linspace(0, 2, 9), x=np.linspace(0, 1, 13))
    (own := tmp_path / "pairs.txt").write_text("u_t = D u_xx - k u^2")
    model = dsindy.fit(noisy(truth, 0.005), space="x", laws=["diffusion", "diffusion_decay", own])
    assert model.law == "diffusion_decay" and len(model.ladder) == 3
    assert model.parameters.values == pytest.approx([0.05, 0.3], rel=0.1)
    assert model.pick(0).law == "diffusion" and "another row" in model.pick(0).warnings[0]


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
@pytest.mark.parametrize("seeded", SEEDINGS)
def test_the_scratch_assay_has_its_stated_rates(measured_folder, seeded):
    data = dsindy.read(measured_folder / "scratch_assay.csv", space="x", where={"seeded": seeded})
    model = dsindy.fit(data, equations="u_t = D u_xx + r u (1 - u/0.0017)" + CLOSED)
    assert model.parameters.values == pytest.approx(SEEDINGS[seeded], rel=0.15)
    if seeded == 18000:
        assert "fisher" in dsindy.fit(data).ladder.nlargest(3, "probability").law.tolist()
