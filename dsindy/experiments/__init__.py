"""Known systems and measured files, the data drawn from them, and the scores of a fit."""
