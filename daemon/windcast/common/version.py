"""The version of windcast."""

__version__ = "0.1.0"
