"""The backtest: its plan, its tasks, its scores and its report."""
