"""From the command line, YAML files and Python's values to the experiments of a sweep."""
