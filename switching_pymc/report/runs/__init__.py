"""Plans, and the folders that results go into."""
