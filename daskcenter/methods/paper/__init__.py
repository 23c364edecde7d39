"""The paper's MapReduce and streaming algorithms."""
