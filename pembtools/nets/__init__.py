"""Fetching, building and running neural nets, whatever they are for."""
