"""What every reader shares: text, names, numbers, notes, and the topology that it fills."""
