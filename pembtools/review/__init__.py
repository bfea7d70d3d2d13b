"""pemb-review: a recording with its corrections, and the server of the page that makes them."""
