"""Warp kernels and their launch on CUDA or CPU threads. Internal: nothing here is a public name."""
