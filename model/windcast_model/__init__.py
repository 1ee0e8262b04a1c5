"""The mathematics of windcast: arrays in, arrays out; no files, sockets, clocks or config.

This whole package is private and may change in any release. Programs import from `windcast`.
"""

__all__: list[str] = []
