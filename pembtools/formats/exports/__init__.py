"""Turns as other tools read them."""
