"""From the options, which speak of names, to a constraint, which speaks of codes. One file for each kind."""
