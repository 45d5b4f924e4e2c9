"""The interval methods, a file each. A method goes from evidence and a tail to limits."""
