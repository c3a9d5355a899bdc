"""The laser line scanner's geometry and perception: see docs/scanner.md."""
