"""Which columns of an input are the points."""
