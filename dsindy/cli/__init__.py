"""The `dsindy` command, and the reading of users' files."""
