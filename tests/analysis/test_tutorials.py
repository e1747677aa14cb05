"""The manual's code runs, and prints what the pages show."""

import pytest
from PIL import Image

from analysis.tutorials import ROOT, TUTORIALS, Step, followed, pictures

GUIDES = "measurements models noise laws search equations events populations fields"


@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_prints_and_draws_what_it_shows(name, tmp_path):
    steps = list(followed(TUTORIALS[name], tmp_path))
    assert len(steps) > 2 and pictures(TUTORIALS[name])
    for step in steps:
        assert step.missing is None, step.printed
        for word in "warning:", "Warning:":
            assert (word in step.printed) == (word in step.shown), step.printed
    for picture in pictures(TUTORIALS[name]):
        with Image.open(tmp_path / picture) as drawn:
            assert len(drawn.getcolors(2**20)) > 5


@pytest.mark.long
@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in GUIDES.split())])
def test_the_examples_of_a_guide_run(page, tmp_path):
    missing = [step.missing for step in followed(ROOT / page, tmp_path)]
    assert missing and not any(missing)


@pytest.mark.parametrize(
    "shown, missing",
    [
        ("k = 1.51\n...\nc  = 20 per ...", None),
        ("k = 1.6", "k = 1.6"),
        ("k = -1.5", "k = -1.5"),
        ("c = 20", "c = 20"),
        ("c = 20 per day\nk = 1.5", "k = 1.5"),
    ],
)
def test_an_output_that_differs_is_noticed(shown, missing):
    assert Step("", shown, "k = 1.5\nn = 3\nc = 20 per day").missing == missing
