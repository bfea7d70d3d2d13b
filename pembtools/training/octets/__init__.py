"""Training the PLDA and the precision net together on octets."""
