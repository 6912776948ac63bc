"""The user's table and target, as arrays: checks, limits, encoding and scaling."""
