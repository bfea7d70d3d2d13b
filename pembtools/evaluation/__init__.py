"""Error rates and the HTML report."""
