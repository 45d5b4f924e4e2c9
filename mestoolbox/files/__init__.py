"""Reading data files and writing result files."""
