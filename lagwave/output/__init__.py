"""What tables and charts are made of, and how they become files."""
