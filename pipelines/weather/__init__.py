"""From the rows of weather files to filled temperatures, degree days, and each meter's station."""
