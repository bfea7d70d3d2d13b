"""Turns, windows and regions."""
