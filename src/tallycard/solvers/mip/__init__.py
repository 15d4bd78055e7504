"""The mixed-integer program, and the outside solvers that take it."""
