# The option table.
