"""What is measured on labels: one folder for each measurement, and the table that lists them."""
