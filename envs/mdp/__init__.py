"""What tasks are made of: bodies, starts, goals, actions, observations, rewards and terminations."""
