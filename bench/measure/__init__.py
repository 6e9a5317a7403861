"""What bench/commands, bench/compare, bench/hit-ratio, bench/memory and bench/soak are made of."""
