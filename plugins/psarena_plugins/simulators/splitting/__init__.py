"""Far tails, by following many weighted copies of a server and multiplying those that head for a long stay."""
