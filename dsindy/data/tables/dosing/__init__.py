"""Dosing tables, with one row for each event, as pharmacologists keep them for NONMEM."""
