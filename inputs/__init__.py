"""Whatever comes from outside: users' files, built-in data and data services."""
