"""How each kind of result is shown. The terminal, the report and the exports all read these declarations."""
