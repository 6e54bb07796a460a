"""Which columns hold the times and the sizes, and what their cells mean."""
