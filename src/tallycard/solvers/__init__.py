"""Problems, solutions, and one module per back end. docs/solver.md explains the methods and bounds."""
