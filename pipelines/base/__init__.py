"""What every other folder may use: errors, paths, quoting and the version. It imports none of them."""
