"""What the physics report. Each file holds outputs that share their work."""
