"""The goals of tasks. Each gives a task its first observations, rewards and terminations."""
