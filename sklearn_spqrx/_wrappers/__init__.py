"""What works on any fitted model: unwrapping, the bootstrap, and the quantile view."""
