"""History files, read in four steps: `opening`, `layout`, `times` and `values`. See `reader`."""
