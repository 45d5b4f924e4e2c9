"""A finished analysis as plain data, and its forms as frames and text."""
