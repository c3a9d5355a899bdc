"""What each transfer leaves behind, and the reports that are made of it."""
