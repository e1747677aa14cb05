"""Inference of the noise around a fit: its law, its outliers and its memory."""
