"""From a case to the arrays that the solver takes. All of it runs on rank 0."""
