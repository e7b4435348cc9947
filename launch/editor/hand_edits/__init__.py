"""What a musician changes by hand. Each function returns another piece, in which all else is as it was."""
