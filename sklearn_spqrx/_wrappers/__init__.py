"""What works on any fitted model: unwrapping, backtests, the bootstrap, the view."""
