"""Life-test data, and reading them from files."""
