"""The speed ladder, its baselines and the hard cases. Every answer is checked."""
