"""The `dsindy` command: flags in, text out."""
