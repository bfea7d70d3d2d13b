"""Refining any first guess with a Bayesian HMM, as VBx does."""
