"""What stands behind the package's public names."""
