"""What shards have to agree on: the terms, their shares of each goal, and their number."""
