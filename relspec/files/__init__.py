"""Reading and writing files, and turning their bytes into text."""
