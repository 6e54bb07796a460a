"""CSV, TSV and the like, and the Standard Workload Format."""
