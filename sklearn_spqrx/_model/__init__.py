"""The fitted model as typed records of arrays: outputs, prediction and saving."""
