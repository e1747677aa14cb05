"""Measurements from text, workbooks and arrays, as people save them."""
