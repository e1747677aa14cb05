"""The differences of score by which the search decides. All are on the scale of χ²."""

SAME = 0.5  # the data cannot rank two optima
CLOSE = 8.0  # odds of a fiftieth: the most that a runner-up is behind
CLEAR = 20.0  # no doubt is left
HOPELESS = 100.0  # more than finishing a fit, or changing a few of its terms, has ever made up
