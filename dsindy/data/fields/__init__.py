"""Measurements over time and space: from labelled arrays, tables and files."""
