"""What is to be solved: a case, its materials, its deviations, and the quantities that it gives."""
