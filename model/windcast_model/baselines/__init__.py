"""The models that the paper compares itself with, and climatology."""
