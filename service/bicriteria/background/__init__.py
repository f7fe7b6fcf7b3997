"""Ways to do long work without holding up a worker's decisions."""
