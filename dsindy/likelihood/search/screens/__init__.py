"""Cheap guesses at which terms and shapes would be worth a full fit."""
