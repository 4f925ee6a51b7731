"""The parts of `bound.py`: a relaxation, its cuts, and a method that solves it roughly."""
