"""Errors, array types, compiling, threads and safe writing."""
