"""The parts of test_simulation.py."""
