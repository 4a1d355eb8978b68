"""All that `detectors` and `monitor` may use of `offline`, beside its public names.

None of it is public. There is a module for each topic, so that a program loads only what it uses.
"""
