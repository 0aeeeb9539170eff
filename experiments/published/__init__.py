"""Published cases, reproduced. The tests hold each row to its tolerance, and the docs show the same rows."""
