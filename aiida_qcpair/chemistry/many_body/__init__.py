"""The terms of PolBE and of the other many-body expansions. Start reading at `terms.py`."""
