"""The small net that pemb-train-xvector trains, and that the built-in model is."""
