"""From a task's options to the world, sites, starts and briefings that a batch flies, with warnings on the way."""
