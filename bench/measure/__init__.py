"""What bench/compare, bench/memory and bench/soak are made of."""
