"""A weighted lasso for designs whose columns are a lagged series times a seasonal basis."""
