"""From a source and options to a result: what the command line and Python share."""
