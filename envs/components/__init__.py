"""The landers and the features that a task can hold. Each is one file or folder."""
