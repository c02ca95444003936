"""The shape of each workflow's results: what is stored, what `--json` prints, and what Python gets.

They are `TypedDict`s, since AiiDA stores plain dictionaries. A `NotRequired` key is there only on request, or is
missing from the results of older releases. `aiida-qcpair schema results` prints all of this as a JSON Schema.
"""
