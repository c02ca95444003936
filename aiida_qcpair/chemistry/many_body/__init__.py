"""The terms of PolBE and of the other many-body expansions. `terms.py` is the way in."""
