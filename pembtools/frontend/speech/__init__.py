"""Where anyone talks."""
