"""Several landers in one episode."""
