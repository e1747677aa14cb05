"""The default method against the values published for real measurements."""

import pytest

import dsindy

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")


def test_the_pendulum_has_gravity_and_damping(measured_folder):
    data = dsindy.read(measured_folder / "multiarm_single_pendulum.csv")
    found = dsindy.fit(data, terms="sin(theta)").coefficients
    assert found.loc["theta", "omega"].item() == pytest.approx(1, rel=0.01)
    assert found.loc["omega", "sin(theta)"].item() == pytest.approx(64.22, rel=0.01)
    assert found.loc["omega", "omega"] < 0


def test_lynx_and_hare_follow_lotka_and_volterra(measured_folder):
    published = {
        "Hare": {"Hare": 0.55, "Lynx Hare": -0.028},
        "Lynx": {"Lynx": -0.80, "Lynx Hare": 0.024},
    }
    data = dsindy.read(measured_folder / "hudson-bay-lynx-hare.csv")
    model = dsindy.fit(data, only={state: list(terms) for state, terms in published.items()})
    assert (model.coefficients != 0).sum() == 4
    for state, terms in published.items():
        for term, value in terms.items():
            assert model.coefficients.loc[state, term].item() == pytest.approx(value, rel=0.2)


@pytest.mark.parametrize("options", [{"only": ["N", "N^2"]}, {"degree": 2}], ids=str)
@pytest.mark.parametrize(
    ("culture", "column", "rate", "capacity"),
    [("Pc", "Volume_Species1", 0.96, 202), ("Pa", "Volume_Species2", 0.71, 223)],
)
def test_gauses_monocultures_grow_logistically(
    measured_folder, options, culture, column, rate, capacity
):
    path = measured_folder / "gause_1934_paramecium.csv"
    data = dsindy.read(path, where={"Treatment": culture}, states=[column], names=["N"])
    growth, crowding = dsindy.fit(data, **options).coefficients.loc["N", ["N", "N^2"]].values
    assert growth == pytest.approx(rate, rel=0.15)
    assert -growth / crowding == pytest.approx(capacity, rel=0.15)


def test_pinene_decays_at_its_rate_and_the_total_is_noticed(measured_folder):
    data = dsindy.read(measured_folder / "alpha_pinene.txt", names=["y1", "y2", "y3", "y4", "y5"])
    with pytest.warns(dsindy.FitWarning, match="indistinguishable"):
        found = dsindy.fit(data).coefficients
    assert (found.loc["y1"] != 0).sum() == 1
    assert found.loc["y1", "y1"].item() == pytest.approx(-8.89e-5, rel=0.1)
    assert found.loc["y2", "y1"].item() == pytest.approx(5.93e-5, rel=0.1)
