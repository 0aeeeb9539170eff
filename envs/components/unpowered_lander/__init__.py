"""A lander with no engine, which is released and may hop."""
