"""What was delivered when: counted with each decision, and folded into days as it ages."""
