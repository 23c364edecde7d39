"""The rounds under a given radius: the fewest or cheapest centers, or the most weight covered."""
