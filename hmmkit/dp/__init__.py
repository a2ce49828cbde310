"""Dynamic programming: each recurrence in numpy, and compiled kernels behind the same interface."""
