"""Partial differential equations. See docs/fields.md."""
