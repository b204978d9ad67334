"""What the columns of a table mean, and the account of its rows."""
