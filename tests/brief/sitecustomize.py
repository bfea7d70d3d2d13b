"""With this folder on PYTHONPATH, a command that searches for settings does so only briefly."""

import sys


def brief(effort):
    return effort._replace(generations=1, batch=2)


searches = any(word.endswith(("pemb-tune", "pemb-train-octets")) for word in sys.orig_argv[:2])
if searches and "--help" not in sys.orig_argv:
    from pembtools.training.tuning import chain

    chain.EFFORT = brief(chain.EFFORT)
