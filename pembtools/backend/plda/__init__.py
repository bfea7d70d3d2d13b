"""The PLDA model, its diagonal form and its likelihood: sections 3.2 to 3.4 of the paper."""
