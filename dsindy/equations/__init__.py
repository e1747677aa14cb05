"""Formulas, terms, what is known of them, vector fields and their integration."""
