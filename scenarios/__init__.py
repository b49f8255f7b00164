"""From a scenario file to its result folder."""
