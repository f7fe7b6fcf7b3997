"""What traffic will come, and what can be sold and delivered on it.

A worker only records (recording.py) and asks (forecaster.py). The rest needs numpy and scipy, and runs
in a background process.
"""
