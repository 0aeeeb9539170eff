"""A lander with an attitude, thrusters, wheels and feet."""
