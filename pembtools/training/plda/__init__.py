"""Estimating and adapting a PLDA."""
