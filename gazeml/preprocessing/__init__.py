"""Steps between reading a recording and fitting it."""
